/*
 * A snapshot is made in three steps. The main thread takes the excerpt, which is quick. It waits until the kernel's
 * events up to then have come. Then a thread of its own copies the rows.
 */
#include "daemon/recorder/snapshots.h"

#include <pthread.h>

#include "common/monotonic.h"
#include "common/rendezvous.h"
#include "daemon/recorder/messages.h"
#include "daemon/recorder/snapshot_folder.h"

/* A call is reported when it returns, so a wake from before the snapshot may be reported this much after it. */
#define LATE_REPORTS (20 * MILLISECOND)
#define EVENTS_PATIENCE (2000 * MILLISECOND)

/* The log and the probes both tell of one crash, within this time. */
#define SAME_CRASH (5000 * MILLISECOND)

struct snapshot_request {
	char *path;   /* NULL for a new name in the snapshot folder */
	char *cause;  /* for that name */
	char *reason; /* what caused an automatic snapshot, in words for the user; otherwise NULL */
	snapshot_done *done;
	void *data;
};

struct snapshot_job {
	struct snapshot_request request;
	bool is_in_folder;
	struct writer *writer;
	struct excerpt excerpt;
	struct recording_summary summary;
	pthread_t thread;
	bool has_thread;
	_Atomic bool is_done;
	struct error *error;
};

struct snapshots {
	struct open_capture *capture;
	char *folder;
	ARRAY(struct snapshot_request) waiting;
	struct snapshot_job *job;
	struct map crashes; /* from a pid to when it was heard of */
	uint64_t last_crash;
};

struct error *snapshots_new(struct snapshots **out, struct open_capture *capture)
{
	const struct recorder_options *options = &capture->options;
	_cleanup_free_ char *beside = folder_of(options->path);
	char *folder = NULL;

	if (options->snapshots)
		TRY(snapshot_folder_open(options->snapshots, &folder));
	else
		folder = realpath(beside, NULL) ?: xstrdup(beside);
	*out = NEW(struct snapshots);
	**out = (struct snapshots){ capture, folder };
	return NULL;
}

static void request_clear(struct snapshot_request *request)
{
	free(request->path);
	free(request->cause);
	free(request->reason);
}

static void job_free(struct snapshot_job *job)
{
	if (!job)
		return;
	if (job->has_thread)
		pthread_join(job->thread, NULL);
	request_clear(&job->request);
	writer_free(job->writer);
	excerpt_clear(&job->excerpt);
	error_free(job->error);
	free(job);
}

void snapshots_free(struct snapshots *snapshots)
{
	if (!snapshots)
		return;
	job_free(snapshots->job);
	ARRAY_FOREACH(request, snapshots->waiting)
		request_clear(request);
	ARRAY_FREE(snapshots->waiting);
	map_clear(&snapshots->crashes);
	free(snapshots->folder);
	free(snapshots);
}

void snapshots_request(struct snapshots *snapshots, const char *path, snapshot_done *done, void *data)
{
	ARRAY_PUSH(snapshots->waiting,
		   (struct snapshot_request){ path ? xstrdup(path) : NULL, xstrdup("asked"), NULL, done, data });
}

bool snapshots_is_awaited(const struct snapshots *snapshots)
{
	return ARRAY_ANY(request, snapshots->waiting, request->reason);
}

/* Takes both strings over. If an automatic snapshot has yet to begin, that one will serve for this cause too. */
static void request_automatically(struct snapshots *snapshots, char *cause, char *reason)
{
	const struct recorder_options *options = &snapshots->capture->options;
	struct snapshot_request request = { .cause = cause, .reason = reason };
	bool is_wanted = options->snapshots || retention_is_set(&options->retention);

	if (is_wanted && !snapshots_is_awaited(snapshots))
		ARRAY_PUSH(snapshots->waiting, request);
	else
		request_clear(&request);
}

void snapshots_note_crash(struct snapshots *snapshots, pid_t pid, uint64_t now)
{
	const struct open_capture *capture = snapshots->capture;

	if (now - TAKE(snapshots->last_crash, now) > SAME_CRASH)
		map_clear(&snapshots->crashes);

	uint64_t heard = map_get(&snapshots->crashes, pid);

	map_set(&snapshots->crashes, pid, now);
	/* The command's end is the capture's, whose own file is about to be written with the same in it. */
	if ((heard && now - heard <= SAME_CRASH) ||
	    (!capture->options.snapshots && pid == capture->summary.command_pid))
		return;
	request_automatically(snapshots, xasprintf("crash-%d", pid), xasprintf("process %d took a fatal signal", pid));
}

void snapshots_note_program_request(struct snapshots *snapshots)
{
	request_automatically(snapshots, xstrdup("mark"), xstrdup("the program asked for a snapshot"));
}

bool snapshots_is_copying(const struct snapshots *snapshots)
{
	return snapshots->job;
}

static struct error *begin_job(struct snapshots *snapshots)
{
	struct snapshot_job *job = snapshots->job = NEW(struct snapshot_job);
	struct snapshot_request *request = &job->request;

	*request = snapshots->waiting.items[0];
	memmove(snapshots->waiting.items, snapshots->waiting.items + 1, --snapshots->waiting.count * sizeof(*request));
	job->is_in_folder = !request->path;
	request->path = request->path ?: snapshot_folder_new_path(snapshots->folder, request->cause);
	job->summary = snapshots->capture->summary;
	TRY(collector_excerpt(snapshots->capture->collector, &job->excerpt, &job->summary.end));
	job->error = writer_new(&job->writer, request->path)
			     ?: open_capture_describe(snapshots->capture, &job->excerpt, &job->summary, job->writer);
	job->is_done = job->error;
	return NULL;
}

static struct error *write_file(struct snapshots *snapshots, struct snapshot_job *job)
{
	struct open_capture *capture = snapshots->capture;
	struct excerpt *excerpt = &job->excerpt;

	TRY(excerpt_copy(excerpt, job->writer, capture->writer));
	excerpt->until = excerpt->until ?: job->summary.end;
	TRY(sampler_copy(capture->feed.sampler, excerpt->begin, job->writer));
	TRY(excerpt_apply(excerpt, job->writer));
	TRY(writer_commit(job->writer, &job->summary));
	if (job->is_in_folder)
		snapshot_folder_prune(snapshots->folder, capture->options.snapshots_bytes, job->request.path);
	return NULL;
}

static void *run_job(void *data)
{
	struct snapshots *snapshots = data;
	struct snapshot_job *job = snapshots->job;

	job->error = write_file(snapshots, job);
	job->is_done = true;
	return NULL;
}

static void launch_job(struct snapshots *snapshots, bool has_events)
{
	struct snapshot_job *job = snapshots->job;

	if (!has_events)
		job->error = writer_add_limit(job->writer, LIMIT_KERNEL_EVENTS_LATE);

	int failure = job->error ? 0 : pthread_create(&job->thread, NULL, run_job, snapshots);

	if (failure)
		job->error = error_errno(failure, "cannot start writing a snapshot");
	job->has_thread = !job->error;
	if (!job->has_thread)
		job->is_done = true;
}

static void end_job(struct snapshots *snapshots)
{
	struct snapshot_job *job = snapshots->job;
	const struct snapshot_request *request = &job->request;

	if (TAKE(job->has_thread, false))
		pthread_join(job->thread, NULL);
	if (request->done)
		request->done(request->data, request->path, job->error);
	else if (job->error)
		recorder_notify("%s, but no snapshot was made: %s", request->reason, job->error->message);
	else
		recorder_notify("%s: the snapshot is %s", request->reason, request->path);
	job_free(TAKE_PTR(snapshots->job));
}

struct error *snapshots_poll(struct snapshots *snapshots, uint64_t now)
{
	const struct kernel_feed *feed = &snapshots->capture->feed;

	if (!snapshots->job && snapshots->waiting.count)
		TRY(begin_job(snapshots));

	struct snapshot_job *job = snapshots->job;

	if (!job)
		return NULL;

	bool has_events = !feed->has_begun || feed->closed || feed->settled >= job->summary.end + LATE_REPORTS;

	if (!job->is_done && !job->has_thread && (has_events || now > job->summary.end + EVENTS_PATIENCE))
		launch_job(snapshots, has_events);
	if (job->is_done)
		end_job(snapshots);
	return NULL;
}

struct error *snapshots_flush(struct snapshots *snapshots)
{
	while (snapshots->job || snapshots->waiting.count) {
		TRY(snapshots_poll(snapshots, UINT64_MAX));
		if (snapshots->job)
			end_job(snapshots);
	}
	return NULL;
}

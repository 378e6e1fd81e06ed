/* Recording a command, and ending any capture. */
#include "libppdclient/capture.h"

#include <errno.h>
#include <sys/wait.h>

#include "common/memory.h"
#include "libppdclient/command.h"
#include "libppdclient/launch.h"

struct ppd_capture *capture_new(struct ppd_client *client)
{
	struct ppd_capture *capture = NEW(struct ppd_capture);

	capture->client = client;
	capture->feed = -1;
	return capture;
}

char *absolute_path(const char *path)
{
	_cleanup_free_ char *directory = *path == '/' ? NULL : getcwd(NULL, 0);

	return directory ? xasprintf("%s/%s", directory[1] ? directory : "", path) : xstrdup(path);
}

struct error *capture_read_keep(const struct ppd_keep_opts *given, Ppd__Keep *keep)
{
	struct ppd_keep_opts opts;

	TRY(READ_OPTIONS(&opts, given));
	ppd__keep__init(keep);
	keep->seconds = opts.seconds;
	keep->bytes = opts.bytes;
	keep->snapshots = (char *)(opts.snapshots ?: "");
	keep->snapshots_bytes = opts.snapshots_bytes;
	return NULL;
}

struct error *capture_start(struct ppd_capture *capture, struct daemon_call call, Ppd__Reply **reply)
{
	_cleanup_close_ int directory = -1;

	TRY(client_open_directory(&directory));
	call.directory = directory;
	call.expected = PPD__REPLY__BODY_CAPTURE;
	TRY(client_call(capture->client, call, &capture->pool, reply));
	capture->id = (*reply)->capture->id;
	capture->running = true;
	return NULL;
}

static struct error *start(struct ppd_capture *capture, struct launch *launch, char *const *argv,
			   const struct ppd_spawn_opts *opts)
{
	const char *output = opts->output ?: PPD_DEFAULT_FILE;
	_cleanup_free_ char *location = absolute_path(output);
	Ppd__Keep keep;
	Ppd__Record record = PPD__RECORD__INIT;
	Ppd__Reply *reply = NULL;

	TRY(capture_read_keep(opts->keep, &keep));
	record.keep = &keep;
	record.location = location;
	record.pid = launch->pid;
	record.prepared = command_is_prepared(argv[0]);
	record.path = (char *)output;
	record.command = (char **)argv;
	while (argv[record.n_command])
		record.n_command++;

	TRY(capture_start(capture, (struct daemon_call){ REQUEST(RECORD, record, &record) }, &reply));
	return launch_release(launch, reply->capture->environment, reply->capture->n_environment);
}

static struct error *spawn(struct ppd_client *client, char *const *argv, const struct ppd_spawn_opts *given,
			   struct ppd_capture **out)
{
	_cleanup_(ppd_capture_freep) struct ppd_capture *capture = capture_new(client);
	_cleanup_(launch_clear) struct launch launch = { .socket = -1 };
	struct ppd_spawn_opts opts;

	*out = NULL;
	TRY(READ_OPTIONS(&opts, given));
	if (!argv || !argv[0])
		return error_new(ERROR_USAGE, "there is no command to record");

	TRY(launch_hold(&launch, argv, opts.environment ?: environ));
	TRY(start(capture, &launch, argv, &opts));
	capture->pid = TAKE(launch.pid, 0);
	*out = TAKE_PTR(capture);
	return NULL;
}

int ppd_capture_spawn(struct ppd_client *client, char *const *argv, const struct ppd_spawn_opts *opts,
		      struct ppd_capture **capture)
{
	return api_return(spawn(client, argv, opts, capture));
}

uint64_t ppd_capture_id(const struct ppd_capture *capture)
{
	return capture->id;
}

pid_t ppd_capture_pid(const struct ppd_capture *capture)
{
	return capture->pid;
}

int ppd_capture_wait(struct ppd_capture *capture, int *status)
{
	if (capture->feed >= 0) {
		if (status)
			*status = 0;
		return api_return(attach_wait(capture));
	}
	if (!capture->reaped && TEMP_FAILURE_RETRY(waitpid(capture->pid, &capture->status, 0)) < 0)
		return api_return(error_errno(errno, "cannot wait for process %d", capture->pid));
	capture->reaped = true;
	if (status)
		*status = capture->status;
	return 0;
}

/* Sends a Finish or a Detach. */
static struct error *request_end(struct ppd_client *client, Ppd__Request *request)
{
	_cleanup_(pool_clear) struct pool pool = { 0 };
	Ppd__Reply *reply = NULL;

	return client_call(client, (struct daemon_call){ request, -1, PPD__REPLY__BODY_FINISHED }, &pool, &reply);
}

static struct error *detach(struct ppd_client *client, uint64_t id)
{
	Ppd__Detach request = PPD__DETACH__INIT;

	request.capture = id;
	return request_end(client, REQUEST(DETACH, detach, &request));
}

int ppd_detach(struct ppd_client *client, uint64_t id)
{
	return api_return(detach(client, id));
}

static struct error *end(struct ppd_capture *capture, bool discard)
{
	Ppd__Finish finish = PPD__FINISH__INIT;

	if (!TAKE(capture->running, false))
		return error_new(ERROR_USAGE, "the capture has already been finished");
	if (capture->detached)
		return detach(capture->client, capture->id);

	finish.capture = capture->id;
	finish.discard = discard;
	finish.ended = capture->reaped;
	finish.status = capture->status;
	return request_end(capture->client, REQUEST(FINISH, finish, &finish));
}

int ppd_capture_finish(struct ppd_capture *capture)
{
	struct error *error = end(capture, false);

	/*
	 * An attach may have ended already: a daemon that is stopping hangs up, and one that has sent the outcome on
	 * the feed forgets the capture. Either way the feed has the outcome.
	 */
	if (error && capture->feed >= 0 &&
	    (error->code == ERROR_NOT_FOUND || (capture->client->socket < 0 && !capture->detached)))
		error = attach_outcome(capture, error);
	return api_return(error);
}

void ppd_capture_free(struct ppd_capture *capture)
{
	if (!capture)
		return;
	if (capture->running && !capture->detached)
		error_free(end(capture, true));
	closep(&capture->feed);
	wire_clear(&capture->wire);
	pool_clear(&capture->pool);
	free(capture);
}

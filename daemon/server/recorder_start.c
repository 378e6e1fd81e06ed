/* Checking a request for a capture, and starting its recorder and its probes. */
#include <inttypes.h>
#include <limits.h>
#include <sys/socket.h>

#include "daemon/capture/loader.h"
#include "daemon/capture/probes.h"
#include "daemon/server/diagnosis.h"
#include "daemon/server/recorder_private.h"

_Static_assert(RECORDER_CONTROL_FD == CHILD_FIRST_FD && RECORDER_PROBES_FD == CHILD_FIRST_FD + 1,
	       "the recorder's sockets are its first two descriptors");

#define LONGEST_DURATION 1e9 /* seconds */
#define SHORTEST_KEEP 0.01
#define SMALLEST_KEEP (1 << 20)

static struct error *check_quota(const struct server *server, uid_t uid)
{
	size_t count = 0;

	for (struct recorder *other = LIST_FIRST(&server->recorders); other; other = LIST_NEXT(other, link))
		count += other->uid == uid;
	if (count >= CAPTURES_PER_USER)
		return error_new(ERROR_PERMISSION, "user %u already has %zu captures: finish some", uid, count);
	return NULL;
}

/* Takes the targets over. */
static struct recorder *recorder_new(struct connection *owner, struct targets *targets, const char *location)
{
	struct recorder *recorder = NEW(struct recorder);

	recorder->server = owner->server;
	recorder->id = ++owner->server->last_capture;
	recorder->uid = owner->caller->uid;
	recorder->description = xstrdup(targets->description);
	recorder->location = xstrndup(location, PATH_MAX);
	recorder->started = monotonic_now();
	recorder->owner = owner;
	recorder->feed_peer = recorder->sink = -1;
	recorder->targets = TAKE(*targets, (struct targets){ 0 });
	LIST_INSERT_HEAD(&owner->server->recorders, recorder, link);
	return recorder;
}

typedef ARRAY(char *) word_list;

static void words_clear(word_list *words)
{
	ARRAY_FREE_WITH(*words, free);
}

static word_list list_arguments(const char *path, const struct targets *targets, const Ppd__Keep *keep)
{
	word_list words = { 0 };

	ARRAY_PUSH(words, xstrdup(path));
	for (size_t i = 0; i < targets->target.process_count; i++)
		ARRAY_PUSH(words, xasprintf(RECORDER_TARGET "%d", targets->target.processes[i].pid));
	if (keep && keep->seconds > 0)
		ARRAY_PUSH(words, xasprintf(RECORDER_KEEP_TIME "%.0f", keep->seconds * SECOND));
	if (keep && keep->bytes)
		ARRAY_PUSH(words, xasprintf(RECORDER_KEEP_BYTES "%" PRIu64, keep->bytes));
	if (keep && *keep->snapshots)
		ARRAY_PUSH(words, xasprintf(RECORDER_SNAPSHOTS "%.*s", PATH_MAX, keep->snapshots));
	if (keep && keep->snapshots_bytes)
		ARRAY_PUSH(words, xasprintf(RECORDER_SNAPSHOTS_BYTES "%" PRIu64, keep->snapshots_bytes));
	ARRAY_PUSH(words, NULL);
	return words;
}

static struct error *check_keep(const Ppd__Keep *keep)
{
	if (keep->seconds != 0 && !(keep->seconds >= SHORTEST_KEEP && keep->seconds <= LONGEST_DURATION))
		return error_new(ERROR_USAGE, "the time to keep is from %g to %.0f seconds, not %g", SHORTEST_KEEP,
				 LONGEST_DURATION, keep->seconds);
	if (keep->bytes && keep->bytes < SMALLEST_KEEP)
		return error_new(ERROR_USAGE, "the size to keep is at least 1 MB, not %" PRIu64 " bytes", keep->bytes);
	return NULL;
}

static struct error *start_child(struct recorder *recorder, const Ppd__Request *request, const char *path)
{
	const Ppd__Keep *keep = recorder->attached ? request->attach->keep : request->record->keep;
	_cleanup_(words_clear) word_list arguments = list_arguments(path, &recorder->targets, keep);
	struct connection *owner = recorder->owner;
	_cleanup_close_ int ours = -1;
	_cleanup_close_ int theirs = -1;
	_cleanup_close_ int probes = -1;
	struct child_plan plan = {
		.program = RECORDER_PROGRAM,
		.arguments = arguments.items,
		.caller = owner->caller,
		.environment = request->environment,
		.environment_count = request->n_environment,
		.on_exit = recorder_on_exit,
		.data = recorder,
	};

	if (!*path)
		return error_new(ERROR_USAGE, "the recording needs a file name");
	TRY(keep ? check_keep(keep) : NULL);
	TRY(connection_directory(owner, &plan.directory));
	TRY(child_socket_pair(SOCK_STREAM, &recorder->sink, &probes));
	TRY(child_socket_pair(SOCK_SEQPACKET, &ours, &theirs));
	TRY(server_add_io(owner->server, &recorder->control, &ours, EPOLLIN, recorder_on_control, recorder));
	plan.fds[plan.fd_count++] = theirs;
	plan.fds[plan.fd_count++] = probes;
	return child_start(&recorder->child, owner->server, &plan);
}

static struct error *start_probes(struct recorder *recorder, struct probes *probes)
{
	struct capture_target target = recorder->targets.target;

	target.loaded = probes;

	struct error *error =
		capture_start(&recorder->capture, recorder->server->loop, &target, TAKE_FD(recorder->sink));

	if (error && geteuid() != 0) {
		_cleanup_(error_freep) struct error *cause = error;

		return error_new(cause->code, "%s\nattaching needs privileges: " PRIVILEGE_ADVICE, cause->message);
	}
	TRY(error ?: targets_confirm(&recorder->targets));
	if (recorder->wants_events)
		capture_listen(recorder->capture, feed_event, recorder->feed);
	return NULL;
}

/* Meanwhile the client may have hung up, or the recorder failed. */
static void on_loaded(void *data, struct probes *probes)
{
	struct recorder *recorder = data;
	struct error *error = NULL;

	recorder->is_loading = false;
	recorder->server->busy_count--;
	sd_event_source_set_enabled(recorder->control, SD_EVENT_ON);
	if (recorder->stage == STAGE_STARTING && !recorder->concluded)
		error = start_probes(recorder, probes);
	else
		probes_free(probes);
	if (error)
		recorder_give_up(recorder, error);
	targets_clear(&recorder->targets);
	recorder_settle(recorder);
}

static void load_probes(struct recorder *recorder)
{
	struct error *error = loader_start(recorder->server->loop, &recorder->targets.target, on_loaded, recorder);

	recorder->owner->awaited = recorder;
	if (error) {
		recorder_give_up(recorder, error);
		return;
	}
	recorder->is_loading = true;
	recorder->server->busy_count++;
	sd_event_source_set_enabled(recorder->control, SD_EVENT_OFF);
}

struct error *recorder_record(struct connection *connection, const Ppd__Request *request)
{
	const Ppd__Record *record = request->record;
	_cleanup_(targets_clear) struct targets targets = { 0 };

	TRY(check_quota(connection->server, connection->caller->uid));
	TRY(targets_of_record(&targets, connection->caller, record));

	_cleanup_(recorder_freep) struct recorder *recorder =
		recorder_new(connection, &targets, *record->location ? record->location : record->path);
	TRY(start_child(recorder, request, record->path));
	recorder_tell(recorder, RECORDER_COMMAND, record->pid, recorder->description);
	load_probes(TAKE_PTR(recorder));
	return NULL;
}

static struct error *check_attach(const struct connection *connection, const Ppd__Attach *attach)
{
	if (!(attach->duration >= 0 && attach->duration <= LONGEST_DURATION))
		return error_new(ERROR_USAGE, "a duration is up to %.0f seconds, not %g", LONGEST_DURATION,
				 attach->duration);
	if (attach->n_watches > WATCHES_PER_CAPTURE)
		return error_new(ERROR_USAGE, "a capture watches at most %d expressions", WATCHES_PER_CAPTURE);
	if (attach->n_watches && !attach->n_pids)
		return error_new(
			ERROR_USAGE,
			"a system-wide capture sees only the kernel's events: to watch an expression, name processes");
	for (size_t i = 0; i < attach->n_watches; i++)
		if (strlen(attach->watches[i]) >= sizeof((struct recorder_message){ 0 }.text))
			return error_new(ERROR_USAGE, "the expression `%.40s...` is too long to watch",
					 attach->watches[i]);
	if (attach->detached && connection->caller->is_owner)
		return error_new(ERROR_UNSUPPORTED, "a detached capture needs a ppdd that stays, and none is running: "
						    "have root run `systemctl enable --now ppdd.socket`");
	return check_quota(connection->server, connection->caller->uid);
}

struct error *recorder_attach(struct connection *connection, const Ppd__Request *request)
{
	const Ppd__Attach *attach = request->attach;
	_cleanup_(targets_clear) struct targets targets = { 0 };

	TRY(targets_of_attach(&targets, connection, attach));
	TRY(check_attach(connection, attach));

	_cleanup_(recorder_freep) struct recorder *recorder =
		recorder_new(connection, &targets, *attach->location ? attach->location : attach->path);
	recorder->attached = true;
	recorder->detached = attach->detached;
	recorder->wants_events = attach->live_events;
	recorder->duration = attach->duration;
	TRY(feed_new(&recorder->feed, connection->server, &recorder->feed_peer));
	TRY(start_child(recorder, request, attach->path));
	for (size_t i = 0; i < attach->n_watches; i++)
		recorder_tell(recorder, RECORDER_WATCH, 0, attach->watches[i]);
	recorder_tell(recorder, RECORDER_ATTACH, 0, recorder->description);
	load_probes(TAKE_PTR(recorder));
	return NULL;
}

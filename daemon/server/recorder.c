/* Starting a recorder with its probes, and taking it through the exchange of proto/recorder.h. */
#include "daemon/server/recorder.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/pidfd.h>
#include <sys/socket.h>

#include "common/memory.h"
#include "daemon/capture/capture.h"
#include "daemon/server/child.h"
#include "proto/arena.h"
#include "proto/recorder.h"

_Static_assert(RECORDER_CONTROL_FD == CHILD_FIRST_FD && RECORDER_PROBES_FD == CHILD_FIRST_FD + 1,
	       "the recorder's sockets are its first two descriptors");

enum stage {
	STAGE_STARTING, /* the owner waits for a Capture */
	STAGE_RUNNING,
	STAGE_FINISHING, /* the owner waits for a Finished */
	STAGE_DISCARDING,
};

struct recorder {
	LIST_ENTRY(recorder) link;
	uint64_t id;
	uid_t uid;
	struct connection *owner; /* NULL once nobody is owed a reply */
	enum stage stage;
	struct child *child; /* NULL once it has ended */
	sd_event_source *control;
	struct capture *capture;
	bool concluded; /* the recorder has no more to say, and `failure` is final */
	struct error *failure;
};

static void stop_probes(struct recorder *recorder)
{
	capture_freep(&recorder->capture);
	recorder->capture = NULL;
}

static void recorder_free(struct recorder *recorder)
{
	LIST_REMOVE(recorder, link);
	if (recorder->child)
		child_abandon(recorder->child);
	sd_event_source_disable_unref(recorder->control);
	stop_probes(recorder);
	error_free(recorder->failure);
	free(recorder);
}
DEFINE_CLEANUP(struct recorder *, recorder_free)

/* A recorder that cannot be told has ended, and its exit reports that. */
static void tell(struct recorder *recorder, const struct recorder_message *message)
{
	if (recorder->control)
		send(sd_event_source_get_io_fd(recorder->control), message, sizeof(*message), MSG_NOSIGNAL);
}

static void tell_command(struct recorder *recorder, const Ppd__Record *record)
{
	struct recorder_message message = { .kind = RECORDER_COMMAND, .code = record->pid };
	size_t length = 0;

	for (size_t i = 0; i < record->n_command && length < sizeof(message.text); i++)
		length += snprintf(message.text + length, sizeof(message.text) - length, "%s%s", i ? " " : "",
				   record->command[i]);
	tell(recorder, &message);
}

static void stop(struct recorder *recorder, bool discard)
{
	recorder->stage = discard ? STAGE_DISCARDING : STAGE_FINISHING;
	tell(recorder, &(struct recorder_message){ .kind = discard ? RECORDER_ABORT : RECORDER_FINISH });
	if (recorder->capture)
		capture_finish(recorder->capture);
}

static void reply_ready(struct recorder *recorder, const char *arena)
{
	_cleanup_free_ char *variable = xasprintf(ARENA_VARIABLE "=%s", arena);
	Ppd__Capture capture = PPD__CAPTURE__INIT;
	Ppd__Reply reply = PPD__REPLY__INIT;

	capture.id = recorder->id;
	capture.n_environment = 1;
	capture.environment = &variable;
	reply.body_case = PPD__REPLY__BODY_CAPTURE;
	reply.capture = &capture;
	recorder->stage = STAGE_RUNNING;
	connection_reply(recorder->owner, &reply);
}

static void reply_outcome(struct recorder *recorder)
{
	struct connection *owner = TAKE_PTR(recorder->owner);
	Ppd__Finished finished = PPD__FINISHED__INIT;
	Ppd__Reply reply = PPD__REPLY__INIT;

	reply.body_case = PPD__REPLY__BODY_FINISHED;
	reply.finished = &finished;
	if (recorder->failure && recorder->stage != STAGE_DISCARDING)
		connection_fail(owner, TAKE_PTR(recorder->failure));
	else
		connection_reply(owner, &reply);
}

/* Gives the outcome to an owner that waits for it, and frees a recorder that nothing needs. */
static void settle(struct recorder *recorder)
{
	if (recorder->concluded && recorder->owner && recorder->stage != STAGE_RUNNING)
		reply_outcome(recorder);
	if (!recorder->owner && !recorder->child)
		recorder_free(recorder);
}

static void conclude(struct recorder *recorder, struct error *failure)
{
	recorder->concluded = true;
	recorder->failure = failure;
	recorder->control = sd_event_source_disable_unref(recorder->control);
}

/* False when there is nothing more to read for now. */
static bool hear(struct recorder *recorder)
{
	struct recorder_message message;

	if (!recorder->control)
		return false;

	ssize_t size = recv(sd_event_source_get_io_fd(recorder->control), &message, sizeof(message), 0);
	/* A recorder that exits with a message unread causes one ECONNRESET, ahead of its last words. */
	if (size < 0 && (errno == EAGAIN || errno == ECONNRESET))
		return errno == ECONNRESET;
	if (size != sizeof(message)) {
		recorder->control = sd_event_source_disable_unref(recorder->control);
		return false;
	}

	message.text[sizeof(message.text) - 1] = '\0';
	if (message.kind == RECORDER_READY && recorder->stage == STAGE_STARTING)
		reply_ready(recorder, message.text);
	else if (message.kind == RECORDER_DONE && recorder->stage != STAGE_STARTING)
		conclude(recorder, NULL);
	else if (message.kind == RECORDER_FAILED)
		conclude(recorder, error_new(message.code, "%s", message.text));
	return true;
}

static int on_control(_unused_ sd_event_source *source, _unused_ int fd, _unused_ uint32_t events, void *data)
{
	hear(data);
	settle(data);
	return 0;
}

static void on_recorder_exit(void *data, const char *ending)
{
	struct recorder *recorder = data;

	/* Room for a reset, a READY and an outcome. More could come only from a process that it left behind. */
	for (int left = 4; left && hear(recorder);)
		left--;
	if (!recorder->concluded)
		conclude(recorder,
			 error_new(ERROR_SYSTEM, "no recording was made, because " RECORDER_PROGRAM " %s", ending));
	recorder->child = NULL;
	stop_probes(recorder);
	settle(recorder);
}

static struct error *check_quota(const struct server *server, uid_t uid)
{
	size_t count = 0;

	for (struct recorder *other = LIST_FIRST(&server->recorders); other; other = LIST_NEXT(other, link))
		count += other->uid == uid;
	if (count >= CAPTURES_PER_USER)
		return error_new(ERROR_PERMISSION, "user %u already has %zu captures: finish some", uid, count);
	return NULL;
}

static struct recorder *recorder_new(struct connection *owner)
{
	struct recorder *recorder = NEW(struct recorder);

	recorder->id = ++owner->server->last_capture;
	recorder->uid = owner->caller->uid;
	recorder->owner = owner;
	LIST_INSERT_HEAD(&owner->server->recorders, recorder, link);
	return recorder;
}

static struct error *start_child(struct recorder *recorder, const Ppd__Request *request, int probes)
{
	struct connection *owner = recorder->owner;
	_cleanup_close_ int ours = -1;
	_cleanup_close_ int theirs = -1;
	struct child_plan plan = {
		.program = RECORDER_PROGRAM,
		.argument = request->record->path,
		.caller = owner->caller,
		.environment = request->environment,
		.environment_count = request->n_environment,
		.on_exit = on_recorder_exit,
		.data = recorder,
	};

	TRY(connection_directory(owner, &plan.directory));
	TRY(child_socket_pair(SOCK_SEQPACKET, &ours, &theirs));
	TRY(server_watch(owner->server, &recorder->control, &ours, EPOLLIN, on_control, recorder));
	plan.fds[plan.fd_count++] = theirs;
	plan.fds[plan.fd_count++] = probes;
	return child_start(&recorder->child, owner->server, &plan);
}

/* `pidfd` shows that the process that was checked is the one that is followed, and no heir to its pid. */
static struct error *start_probes(struct recorder *recorder, pid_t pid, int pidfd, int sink)
{
	TRY(capture_start(&recorder->capture, recorder->owner->server->loop, &(struct capture_target){ .pid = pid },
			  sink));
	if (pidfd_send_signal(pidfd, 0, NULL, 0) < 0 && errno == ESRCH)
		return error_new(ERROR_NOT_FOUND, "process %d ended before it could be recorded", pid);
	return NULL;
}

struct error *recorder_start(struct connection *connection, const Ppd__Request *request)
{
	pid_t pid = request->record->pid;
	_cleanup_close_ int sink = -1;
	_cleanup_close_ int probes = -1;

	if (!*request->record->path)
		return error_new(ERROR_USAGE, "the recording needs a file name");
	_cleanup_close_ int pidfd = pidfd_open(pid, 0);
	if (pidfd < 0)
		return error_errno(errno, "cannot record process %d", pid);
	TRY(caller_may_trace(connection->caller, pid));
	TRY(check_quota(connection->server, connection->caller->uid));
	TRY(child_socket_pair(SOCK_STREAM, &sink, &probes));

	_cleanup_(recorder_freep) struct recorder *recorder = recorder_new(connection);
	TRY(start_child(recorder, request, probes));
	tell_command(recorder, request->record);

	/* From here the recorder must be let clean up after itself, and its exit frees the rest. */
	struct recorder *started = TAKE_PTR(recorder);
	struct error *error = start_probes(started, pid, pidfd, TAKE_FD(sink));
	if (error) {
		started->owner = NULL;
		stop_probes(started);
		stop(started, true);
	}
	return error;
}

struct error *recorder_finish(struct connection *connection, const Ppd__Finish *finish)
{
	struct recorder *recorder = LIST_FIRST(&connection->server->recorders);

	while (recorder && (recorder->id != finish->capture || recorder->owner != connection))
		recorder = LIST_NEXT(recorder, link);
	if (!recorder)
		return error_new(ERROR_NOT_FOUND, "this connection has no capture %" PRIu64, finish->capture);

	if (finish->ended)
		tell(recorder, &(struct recorder_message){ .kind = RECORDER_STATUS, .code = finish->status });
	stop(recorder, finish->discard);
	settle(recorder);
	return NULL;
}

void recorders_disown(struct connection *connection)
{
	struct recorder *next;

	for (struct recorder *recorder = LIST_FIRST(&connection->server->recorders); recorder; recorder = next) {
		next = LIST_NEXT(recorder, link);
		if (recorder->owner != connection)
			continue;
		recorder->owner = NULL;
		/* One that was never ready has seen nothing, and must not replace an earlier file. */
		if (recorder->stage == STAGE_STARTING || recorder->stage == STAGE_RUNNING)
			stop(recorder, recorder->stage == STAGE_STARTING);
		settle(recorder);
	}
}

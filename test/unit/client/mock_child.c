/*
 * Stands in for ppd-worker and ppd-recorder under a real ppdd. The name of the recording picks what it does:
 * "crash", "stall" and the others below misbehave, and any other gets the answers of samples.c.
 */
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "common/error.h"
#include "common/memory.h"
#include "proto/frame.h"
#include "proto/recorder.h"
#include "proto/worker.h"
#include "test/unit/client/samples.h"

static void send_reply(Ppd__Reply *reply, uint32_t flags)
{
	_cleanup_(frame_clear) struct frame frame = { 0 };

	if (frame_pack(&frame, &reply->base, flags, FRAME_REPLY_LIMIT) < 0 || frame_send(&frame, WORKER_SOCKET) < 0)
		_exit(EXIT_FAILURE);
}

/* It carries the worker's pid, for tests of what becomes of the process. */
static void send_progress(void)
{
	send_reply(MESSAGE(Reply, reply, .body_case = PPD__REPLY__BODY_PROGRESS,
			   .progress = MESSAGE(Progress, progress, .stage = "replaying", .done = getpid())),
		   FRAME_MORE);
}

static char *identity(void)
{
	gid_t groups[8] = { 0 };
	int count = getgroups(COUNT_OF(groups), groups);

	return xasprintf("uid %u, gid %u, %d groups from %u, umask %03o, in %s, MARK=%s", geteuid(), getegid(), count,
			 groups[0], umask(0), basename(get_current_dir_name()), getenv("MARK") ?: "");
}

static void misbehave(const char *path)
{
	if (!strcmp(path, "crash"))
		raise(SIGKILL);
	if (!strcmp(path, "garble") && write(WORKER_SOCKET, "no frame at all", 15) > 0)
		pause();
	if (!strcmp(path, "stall")) {
		send_progress();
		pause();
	}
	while (!strcmp(path, "flood"))
		send_progress();
	if (!strcmp(path, "missing")) {
		send_reply(
			MESSAGE(Reply, reply, .body_case = PPD__REPLY__BODY_ERROR,
				.error = MESSAGE(Error, error, .code = ERROR_NOT_FOUND, .message = "no \033[2Jfile")),
			0);
		_exit(EXIT_FAILURE);
	}
}

static int work(void)
{
	_cleanup_(frame_clear) struct frame frame = { 0 };

	if (frame_receive(&frame, WORKER_SOCKET, FRAME_REQUEST_LIMIT) < 0)
		return EXIT_FAILURE;

	const Ppd__Query *query = ppd__request__unpack(NULL, frame.header.size, frame.bytes)->query;
	misbehave(query->path);
	send_progress();

	Ppd__Answer *answer = sample_answer(query);
	if (!strcmp(query->path, "whoami"))
		answer->limits[0] = identity();
	send_reply(MESSAGE(Reply, reply, .body_case = PPD__REPLY__BODY_ANSWER, .answer = answer), 0);
	return EXIT_SUCCESS;
}

static int say(uint32_t kind, const char *text)
{
	struct recorder_message message = { .kind = kind, .code = ERROR_SYSTEM };

	snprintf(message.text, sizeof(message.text), "%s", text);
	return send(RECORDER_CONTROL_FD, &message, sizeof(message), MSG_NOSIGNAL) < 0;
}

/* The recording holds the command and its status. */
static int record(const char *path)
{
	struct recorder_message message = { 0 };
	char command[sizeof(message.text)] = "";
	int status = -1;

	if (!strcmp(path, "refuse"))
		return say(RECORDER_FAILED, "the disk is full");
	say(RECORDER_READY, "mock-arena");
	if (!strcmp(path, "crash"))
		raise(SIGKILL);

	while (message.kind != RECORDER_FINISH && recv(RECORDER_CONTROL_FD, &message, sizeof(message), 0) > 0) {
		if (message.kind == RECORDER_ABORT)
			return EXIT_SUCCESS;
		if (message.kind == RECORDER_COMMAND)
			memcpy(command, message.text, sizeof(command));
		if (message.kind == RECORDER_STATUS)
			status = (int)message.code;
	}

	FILE *file = fopen(path, "we");
	if (!file || fprintf(file, "%s: %d", command, status) < 0 || fclose(file))
		return say(RECORDER_FAILED, "cannot write");
	return say(RECORDER_DONE, "");
}

int main(int argc, char **argv)
{
	_exit(argc > 1 ? record(argv[1]) : work());
}

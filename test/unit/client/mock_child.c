/*
 * Stands in for ppd-worker and ppd-recorder under a real ppdd. The name of the recording picks what it does:
 * "crash", "stall" and the others below misbehave, and any other gets the answers of samples.c.
 */
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "common/error.h"
#include "common/memory.h"
#include "daemon/worker/sandbox.h"
#include "proto/probe.h"
#include "proto/recorder.h"
#include "proto/wire.h"
#include "proto/worker.h"
#include "test/unit/client/samples.h"

static void send_reply(Ppd__Reply *reply, uint32_t flags)
{
	_cleanup_(wire_clear) struct wire_message wire = { 0 };

	if (wire_pack(&wire, &reply->base, flags, WIRE_REPLY_LIMIT) < 0 || wire_send(&wire, WORKER_SOCKET) < 0)
		_exit(EXIT_FAILURE);
}

/* It carries the worker's pid, for tests of what becomes of the process. */
static void send_progress(void)
{
	send_reply(MESSAGE(Reply, reply, .body_case = PPD__REPLY__BODY_PROGRESS,
			   .progress = MESSAGE(Progress, progress, .stage = "replaying", .done = getpid())),
		   WIRE_MORE);
}

static char *identity(void)
{
	gid_t groups[8] = { 0 };
	int count = getgroups(COUNT_OF(groups), groups);
	struct rlimit files = { 0 };

	getrlimit(RLIMIT_NOFILE, &files);
	return xasprintf("uid %u, gid %u, %d groups from %u, umask %03o, in %s, MARK=%s, up to %ju files", geteuid(),
			 getegid(), count, groups[0], umask(0), basename(get_current_dir_name()), getenv("MARK") ?: "",
			 (uintmax_t)files.rlim_max);
}

static void misbehave(const char *path)
{
	if (!strcmp(path, "crash"))
		raise(SIGKILL);
	if (!strcmp(path, "garble") && write(WORKER_SOCKET, "no message at all", 15) > 0)
		pause();
	if (!strcmp(path, "boast")) {
		send_progress();
		if (write(WORKER_SOCKET, &(struct wire_header){ WIRE_REPLY_LIMIT }, sizeof(struct wire_header)) > 0)
			pause();
	}
	if (!strcmp(path, "stall")) {
		send_progress();
		poll(NULL, 0, -1); /* which the sandbox allows */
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

static bool use_scratch_file(void)
{
	int fd = sandbox_take_scratch_file();

	if (fd < 0 || ftruncate(fd, 1 << 20) < 0 || pwrite(fd, "x", 1, 4096) != 1)
		return false;

	const char *mapped = mmap(NULL, 1 << 20, PROT_READ, MAP_SHARED, fd, 0);
	return mapped != MAP_FAILED && mapped[4096] == 'x' && ftruncate(fd, INT64_MAX) < 0;
}

static bool use_memory(size_t size)
{
	char *range = mmap(NULL, 1UL << 40, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (range == MAP_FAILED || mprotect(range, size, PROT_READ | PROT_WRITE | PROT_EXEC) < 0)
		return false;
	memset(range, 1, size);
	return madvise(range, 4096, MADV_DONTNEED) == 0;
}

/* Does in the sandbox what a recording's code might, to nothing but the test's own files and processes. */
static bool try_confined(const char *deed)
{
	pid_t daemon = getppid();

	if (!strcmp(deed, "delegate") && fork() == 0)
		_exit(use_memory(256 << 20) && pause());
	if (sandbox_enter())
		return false;
	if (!strcmp(deed, "stall"))
		misbehave(deed);
	if (!strcmp(deed, "share"))
		return mmap(NULL, 4096, PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0) != MAP_FAILED;
	if (!strcmp(deed, "open"))
		return open("escaped", O_CREAT | O_WRONLY | O_CLOEXEC, 0600) >= 0;
	if (!strcmp(deed, "unlink"))
		return unlink("kept") == 0;
	if (!strcmp(deed, "socket"))
		return socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0) >= 0;
	if (!strcmp(deed, "fork"))
		return fork() > 0;
	if (!strcmp(deed, "signal"))
		return kill(daemon, SIGTERM) == 0;
	if (!strcmp(deed, "shout"))
		return fputs("\033[2Jloud\n", stderr) >= 0;

	volatile bool spins =
		!strcmp(deed, "loop") || !strcmp(deed, "delegate") || (!strcmp(deed, "hoard") && use_memory(256 << 20));
	while (spins)
		continue;
	return use_scratch_file() && use_memory(1 << 20);
}

static int work(void)
{
	_cleanup_(wire_clear) struct wire_message wire = { 0 };

	if (wire_receive(&wire, WORKER_SOCKET, WIRE_REQUEST_LIMIT) < 0)
		return EXIT_FAILURE;

	const Ppd__Query *query = ppd__request__unpack(NULL, wire.header.size, wire.bytes)->query;
	misbehave(query->path);
	if (!strncmp(query->path, "confined-", 9) && !try_confined(query->path + 9))
		return EXIT_FAILURE;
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

static void take_attach(const char *path)
{
	struct probe_record first = { 0 };

	if (recv(RECORDER_PROBES_FD, &first, sizeof(first), MSG_WAITALL) > 0 && first.kind == PROBE_BLIND) {
		say(RECORDER_NEEDS_PROBES, "the process was not built with ppd-cc");
		return;
	}
	say(RECORDER_ATTACHED, "");
	if (!strcmp(basename(path), "deserted"))
		say(RECORDER_DESERTED, "");
	if (!strcmp(basename(path), "breaks"))
		_exit(say(RECORDER_FAILED, "the disk filled up"));
}

/* The recording holds the watches, the command or the targets, and the status. */
static int record(const char *path)
{
	struct recorder_message message = { 0 };
	char *words = "";
	int status = -1;

	if (!strcmp(path, "refuse"))
		return say(RECORDER_FAILED, "the disk is full");
	say(RECORDER_READY, "mock-arena");
	if (!strcmp(path, "crash"))
		raise(SIGKILL);

	while (message.kind != RECORDER_FINISH && recv(RECORDER_CONTROL_FD, &message, sizeof(message), 0) > 0) {
		if (message.kind == RECORDER_ABORT)
			return EXIT_SUCCESS;
		if (message.kind == RECORDER_COMMAND || message.kind == RECORDER_WATCH ||
		    message.kind == RECORDER_ATTACH)
			words = xasprintf("%s%s%s", words, *words ? "; " : "", message.text);
		if (message.kind == RECORDER_ATTACH)
			take_attach(path);
		if (message.kind == RECORDER_STATUS)
			status = (int)message.code;
	}

	FILE *file = fopen(path, "we");
	if (!file || fprintf(file, "%s: %d", words, status) < 0 || fclose(file))
		return say(RECORDER_FAILED, "cannot write");
	return say(RECORDER_DONE, "");
}

int main(int argc, char **argv)
{
	_exit(argc > 1 ? record(argv[1]) : work());
}

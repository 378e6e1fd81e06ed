/* Starts a recorder, talks to it, and runs writers in children. */
#include "test/unit/recorder/rig.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

/* A test that fails leaves no process behind. */
static pid_t fork_mortal(void)
{
	pid_t pid = fork();

	MUST(pid >= 0);
	if (!pid)
		prctl(PR_SET_PDEATHSIG, SIGKILL);
	return pid;
}

static void exec_recorder(char *const *arguments, int control, int probes)
{
	char *words[8] = { RECORDER_PROGRAM };

	for (size_t i = 0; arguments[i]; i++)
		words[i + 1] = arguments[i];
	MUST(freopen("/dev/null", "w", stderr));
	control = fcntl(control, F_DUPFD_CLOEXEC, 10);
	probes = fcntl(probes, F_DUPFD_CLOEXEC, 10);
	MUST(dup2(control, RECORDER_CONTROL_FD) >= 0 && dup2(probes, RECORDER_PROBES_FD) >= 0);
	execv(RECORDER_PATH, words);
	mock_abort("the recorder was started");
}

struct rig rig_spawn(char *const *arguments)
{
	int control[2], probes[2];

	cr_assert_eq(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, control), 0);
	cr_assert_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, probes), 0);

	struct rig rig = { .recorder = fork_mortal(), .control = control[0], .probes = probes[0] };

	if (!rig.recorder)
		exec_recorder(arguments, control[1], probes[1]);
	close(control[1]);
	close(probes[1]);
	cr_assert_eq(recv(rig.control, &rig.reply, sizeof(rig.reply), 0), sizeof(rig.reply));
	return rig;
}

struct rig rig_start_with(char *const *arguments)
{
	struct rig rig = rig_spawn(arguments);

	cr_assert_eq(rig.reply.kind, RECORDER_READY, "%s", rig.reply.text);
	memcpy(rig.arena, rig.reply.text, sizeof(rig.arena) - 1);
	return rig;
}

void rig_send(struct rig *rig, enum recorder_message_kind kind, uint32_t code, const char *text)
{
	struct recorder_message message = { .kind = kind, .code = code };

	snprintf(message.text, sizeof(message.text), "%s", text);
	cr_assert_eq(send(rig->control, &message, sizeof(message), MSG_NOSIGNAL), sizeof(message));
}

void rig_send_probe(struct rig *rig, struct probe_record record, const char *text)
{
	record.size = sizeof(record) + strlen(text);
	send(rig->probes, &record, sizeof(record), MSG_NOSIGNAL);
	send(rig->probes, text, strlen(text), MSG_NOSIGNAL);
}

void rig_hear(struct rig *rig)
{
	rig->reply = (struct recorder_message){ 0 };
	recv(rig->control, &rig->reply, sizeof(rig->reply), 0);
}

void rig_wait(struct rig *rig)
{
	int status;

	do
		rig_hear(rig);
	while (rig->reply.kind == RECORDER_NOTICE);
	cr_assert(waitpid(rig->recorder, &status, 0) == rig->recorder && WIFEXITED(status));
	closep(&rig->control);
	closep(&rig->probes);
}

struct recording *rig_open(void)
{
	struct recording *recording;

	assert_ok(recording_open(&recording, RECORDING));
	return recording;
}

struct recording *rig_finish(struct rig *rig)
{
	rig_send(rig, RECORDER_FINISH, 0, "");
	rig_send_probe(rig, (struct probe_record){ .kind = PROBE_END }, "");
	rig_wait(rig);
	cr_assert_eq(rig->reply.kind, RECORDER_DONE, "%s", rig->reply.text);
	return rig_open();
}

pid_t rig_fork(const struct rig *rig, void (*body)(struct arena *arena))
{
	pid_t pid = fork_mortal();

	if (pid)
		return pid;
	close(rig->control);
	close(rig->probes);
	body(mock_attach(rig->arena));
	_exit(0);
}

int rig_run(const struct rig *rig, void (*body)(struct arena *arena))
{
	int status;

	cr_assert_gt(waitpid(rig_fork(rig, body), &status, 0), 0);
	return status;
}

bool has_limit(const struct recording *recording, const char *words)
{
	ARRAY_FOREACH(limit, *recording_limit_list(recording))
		if (strstr(limit->sentence, words))
			return true;
	return false;
}

size_t count_limits(const struct recording *recording)
{
	return recording_limit_list(recording)->count;
}

uint64_t check_log(struct recording *recording, uint32_t stream)
{
	uint64_t first = recording_stream(recording, stream)->first_byte, position = 0, wrong = 0;

	for (uint32_t index = 0;; index++) {
		_cleanup_free_ uint8_t *bytes = NULL;
		size_t size;

		MUST(!recording_log_block(recording, stream, index, &bytes, &size));
		if (!bytes)
			break;
		for (size_t i = 0; i < size; i++)
			wrong += bytes[i] != noise_at(stream, first + position++);
	}
	cr_assert(!wrong && position == recording_stream(recording, stream)->log_bytes, "stream %u", stream);
	return position;
}

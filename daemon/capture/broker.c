/* Checks and carries out a recorder's requests. The client controls the recorder, so none of them is trusted. */
#include "daemon/capture/broker.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/pidfd.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "common/machine_code_x86_64.h"
#include "common/packet.h"
#include "common/thread.h"
#include "daemon/capture/links.h"

_Static_assert(BROKER_LINKS_MAX <= PACKET_FDS_MAX, "a reply's links fit in one packet");

struct broker {
	int socket;
	struct probes *probes;
	uid_t uid;
	bool has_timers;
	struct broker_request request;
	int reply[BROKER_LINKS_MAX];
	size_t reply_count;
};

static void broker_free(struct broker *broker)
{
	closep(&broker->socket);
	probes_free(broker->probes);
	free(broker);
}
DEFINE_CLEANUP(struct broker *, broker_free)

/* These return 0 or an errno value. */
static int hand_over(struct broker *broker, int fd)
{
	if (fd < 0)
		return errno;
	broker->reply[broker->reply_count++] = fd;
	return 0;
}

static bool is_followed(const struct broker *broker, int pidfd)
{
	uint64_t value[16];

	return bpf_map_lookup_elem(probes_handles(broker->probes).followed, &pidfd, value) == 0;
}

/* *next is where an instruction starts, at or before `address`, if it is in the same function. */
static bool is_safe_site(const struct machine_code *code, uint64_t address, uint64_t *next)
{
	const struct code_range *function = machine_code_function(code, address);
	ZydisDecodedInstruction instruction;

	if (!function)
		return false;
	for (*next = MAX(*next, function->start); machine_code_decode(code, *next, &instruction, NULL);
	     *next += instruction.length)
		if (*next >= address)
			return *next == address && instruction_may_be_probed(&instruction);
	return false;
}

/*
 * A uprobe stays with its process through an exec. One in the middle of an instruction of libc would change
 * what a set-user-ID program does, so a user may place such a thing only in a file of their own.
 */
static int check_sites(const struct broker *broker, int file)
{
	_cleanup_(machine_code_clear) struct machine_code code = { 0 };
	struct stat status;
	uint64_t next = 0;

	if (fstat(file, &status) < 0 || !S_ISREG(status.st_mode))
		return EBADF;
	if (!broker->uid || broker->uid == status.st_uid)
		return 0;

	_cleanup_(error_freep) struct error *error = machine_code_read(&code, file);

	for (size_t i = 0; i < broker->request.count; i++)
		if (error ||
		    !is_safe_site(&code, broker->request.sites[i].offset - code.offset + code.range.start, &next))
			return ENOEXEC;
	return 0;
}

static int probe(struct broker *broker, int file)
{
	const struct broker_request *request = &broker->request;
	int program = probes_handles(broker->probes).hit;
	bool is_batched = probes_handles(broker->probes).is_batched;

	if (!is_batched && request->count > BROKER_LINKS_MAX)
		return E2BIG;

	int failure = check_sites(broker, file);

	if (!failure && is_batched)
		return hand_over(broker, link_uprobes(program, file, request->pid, request->sites, request->count));
	for (size_t i = 0; i < request->count && !failure; i++)
		failure = hand_over(broker, link_one_uprobe(program, file, request->pid, &request->sites[i]));
	return failure;
}

/* The recorder has to open it again to read it, which takes the client's own permission. */
static int locate(struct broker *broker)
{
	const struct broker_request *request = &broker->request;
	_cleanup_free_ char *path =
		xasprintf("/proc/%d/map_files/%" PRIx64 "-%" PRIx64, request->pid, request->first, request->last);

	return hand_over(broker, open(path, O_PATH | O_CLOEXEC));
}

static int serve_on_process(struct broker *broker, int file)
{
	_cleanup_close_ int pidfd = pidfd_open(broker->request.pid, 0);
	uint32_t interest = broker->request.first;
	int failure = EINVAL;

	if (pidfd < 0)
		return errno;
	if (!is_followed(broker, pidfd))
		return EPERM;
	if (broker->request.kind == BROKER_INTEREST)
		failure = -bpf_map_update_elem(probes_handles(broker->probes).interests, &pidfd, &interest, BPF_ANY);
	else if (broker->request.kind == BROKER_PROBE)
		failure = probe(broker, file);
	else if (broker->request.kind == BROKER_LOCATE)
		failure = locate(broker);
	/* Meanwhile the pid may have passed to another process. */
	return is_followed(broker, pidfd) ? failure : EPERM;
}

/* A processor that is offline has no timer. On a large machine, samples from some of them do. */
static int start_timers(struct broker *broker)
{
	int failure = 0;

	if (TAKE(broker->has_timers, true))
		return EALREADY;
	for (int i = 0; i < MIN(sysconf(_SC_NPROCESSORS_CONF), BROKER_LINKS_MAX); i++)
		failure = hand_over(broker, link_timer(probes_handles(broker->probes).timer, i));
	return broker->reply_count ? 0 : failure;
}

static int mark(const struct broker *broker)
{
	LIBBPF_OPTS(bpf_test_run_opts, run);

	if (bpf_prog_test_run_opts(probes_handles(broker->probes).mark, &run) < 0)
		return errno;
	return run.retval ? EAGAIN : 0;
}

static int carry_out(struct broker *broker, size_t size, int file)
{
	const struct broker_request *request = &broker->request;

	if (request->count > BROKER_SITES_MAX ||
	    size != offsetof(struct broker_request, sites) + request->count * sizeof(struct broker_site))
		return EINVAL;
	if (request->kind == BROKER_TIMERS)
		return start_timers(broker);
	return request->kind == BROKER_MARK ? mark(broker) : serve_on_process(broker, file);
}

static bool serve_one(struct broker *broker)
{
	_cleanup_close_ int file = -1;
	size_t count = 1;
	ssize_t size = packet_receive(broker->socket, &broker->request, sizeof(broker->request), 0, &file, &count);

	if (size <= 0)
		return false;

	int32_t failure = probes_load_sampling(broker->probes) ?: carry_out(broker, size, file);

	size = packet_send(broker->socket, &failure, sizeof(failure), broker->reply, failure ? 0 : broker->reply_count);
	while (broker->reply_count)
		close(broker->reply[--broker->reply_count]);
	return size > 0;
}

static void *serve(void *broker)
{
	while (serve_one(broker))
		;
	broker_free(broker);
	return NULL;
}

struct error *broker_start(struct probes *probes, uid_t uid, int *socket)
{
	_cleanup_(broker_freep) struct broker *broker = NEW(struct broker);
	int pair[2] = { -1, -1 };
	int failure = socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair) < 0 ? errno : 0;
	_cleanup_close_ int theirs = pair[1];

	broker->socket = pair[0];
	broker->uid = uid;
	broker->probes = probes_share(probes);
	if (failure || (failure = thread_start(NULL, serve, broker)))
		return error_errno(failure, "cannot start serving the recorder");
	broker = NULL;
	*socket = TAKE_FD(theirs);
	return NULL;
}

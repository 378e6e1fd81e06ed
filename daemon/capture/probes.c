/* Loads the probes through libbpf, and points them at a process. */
#include "daemon/capture/probes.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <string.h>
#include <sys/pidfd.h>

#include "bpf/probes.skel.h"
#include "common/memory.h"
#include "common/monotonic.h"
#include "daemon/capture/links.h"

/* Set it to see libbpf's and the verifier's messages on standard error. */
#define LOG_VARIABLE "PPD_BPF_LOG"
#define KERNEL_BTF "/sys/kernel/btf/vmlinux"
#define LARGE_RING_BYTES (16 << 20)

enum probes_part {
	PART_EVENTS = 1,
	PART_SAMPLING = 2, /* the kernel takes as long to verify these, and prepared programs have no use for them */
};

struct probes {
	unsigned holders;
	struct probes_bpf *skeleton;
	struct error *refusal;
	struct ring_buffer *ring;
	probes_reader *reader;
	void *data;

	struct probes_bpf *sampling; /* NULL, `skeleton`, or one that was loaded later and has the same maps */
	int sampling_failure;
};

static int on_record(void *data, void *record, size_t size)
{
	struct probes *probes = data;

	return probes->reader(probes->data, record, size) ? 0 : -EAGAIN;
}

static struct error *refusal(int number, const char *step)
{
	if (number == EPERM)
		return error_new(ERROR_PERMISSION, "ppdd may not use eBPF: it needs root, or CAP_BPF and CAP_PERFMON");
	if (access(KERNEL_BTF, R_OK) < 0)
		return error_new(ERROR_UNSUPPORTED, "the probes need " KERNEL_BTF ", from CONFIG_DEBUG_INFO_BTF");
	return error_new(ERROR_UNSUPPORTED,
			 "cannot %s the probes, which need Linux 5.17: %s; set " LOG_VARIABLE "=1 for details", step,
			 strerror(number));
}

/* The probes read the host's clock, and their stamps are compared with those of the process. */
static int64_t monotonic_offset(pid_t pid)
{
	_cleanup_free_ char *path = xasprintf("/proc/%d/timens_offsets", pid);
	_cleanup_(fclosep) FILE *offsets = fopen(path, "re");
	int64_t seconds, nanoseconds;

	if (!offsets || fscanf(offsets, "monotonic %" SCNd64 " %" SCNd64, &seconds, &nanoseconds) != 2)
		return 0;
	return seconds * SECOND + nanoseconds;
}

static struct error *follow(struct probes *probes, const struct capture_target *target, pid_t pid, int pidfd)
{
	const struct bpf_map *followed = probes->skeleton->maps.followed;
	_cleanup_free_ void *zeroed = xcalloc(1, bpf_map__value_size(followed));

	if (pidfd < 0 || bpf_map_update_elem(bpf_map__fd(followed), &pidfd, zeroed, BPF_ANY) < 0)
		return error_errno(errno == ENOENT ? ESRCH : errno, "cannot follow process %d", pid);

	struct error *refusal = target->check ? target->check(target->client, pid) : NULL;

	if (refusal)
		bpf_map_delete_elem(bpf_map__fd(followed), &pidfd);
	return refusal;
}

static struct error *follow_command(struct probes *probes, const struct capture_target *target)
{
	probes->skeleton->bss->clock_offset = monotonic_offset(target->pid);

	_cleanup_close_ int pidfd = pidfd_open(target->pid, 0);

	return follow(probes, target, target->pid, pidfd);
}

static struct error *prepare_scope(struct probes *probes, const struct capture_target *target)
{
	LIBBPF_OPTS(bpf_test_run_opts, run);
	uint32_t first = 0;

	if (target->scope == SCOPE_COMMAND)
		return follow_command(probes, target);
	probes->skeleton->bss->clock_offset = monotonic_offset(getpid());
	if (bpf_prog_test_run_opts(bpf_program__fd(probes->skeleton->progs.introduce_daemon), &run) < 0)
		return refusal(errno, "run");
	if (target->scope == SCOPE_CGROUP &&
	    bpf_map_update_elem(bpf_map__fd(probes->skeleton->maps.cgroup), &first, &target->cgroup, BPF_ANY) < 0)
		return error_errno(errno, "cannot follow the cgroup, which must be in the version 2 hierarchy");
	return NULL;
}

static enum probes_part part_of(const struct probes_bpf *skeleton, const struct bpf_program *program)
{
	const struct bpf_program *const events[] = { skeleton->progs.on_call, skeleton->progs.on_return,
						     skeleton->progs.on_clone, skeleton->progs.on_exec,
						     skeleton->progs.on_thread_exit };

	for (size_t i = 0; i < COUNT_OF(events); i++)
		if (program == events[i])
			return PART_EVENTS;
	return PART_SAMPLING;
}

static struct probes_bpf *open_parts(unsigned parts)
{
	struct probes_bpf *skeleton = probes_bpf__open();
	struct bpf_program *program;

	if (!skeleton)
		return NULL;
	bpf_object__for_each_program(program, skeleton->obj)
		bpf_program__set_autoload(program, parts & part_of(skeleton, program));
	if (parts & PART_SAMPLING && uprobes_are_batched())
		bpf_program__set_expected_attach_type(skeleton->progs.on_hit, ATTACH_UPROBE_MULTI);
	return skeleton;
}

static struct error *load(struct probes *probes, const struct capture_target *target)
{
	bool may_sample = target->scope != SCOPE_COMMAND || !target->is_prepared;
	struct probes_bpf *skeleton = probes->skeleton = open_parts(PART_EVENTS | (may_sample ? PART_SAMPLING : 0));

	if (!skeleton)
		return refusal(errno, "open");
	probes->sampling = may_sample ? skeleton : NULL;
	skeleton->rodata->scope = target->scope;
	if (target->scope != SCOPE_COMMAND)
		bpf_map__set_max_entries(skeleton->maps.records, LARGE_RING_BYTES);
	if (probes_bpf__load(skeleton) < 0)
		return refusal(errno, "load");
	probes->ring = ring_buffer__new(bpf_map__fd(skeleton->maps.records), on_record, probes, NULL);
	return !probes->ring || probes_bpf__attach(skeleton) < 0 ? refusal(errno, "attach") : NULL;
}

static void set_up_log(void)
{
	if (!getenv(LOG_VARIABLE))
		libbpf_set_print(NULL);
}

struct probes *probes_load(const struct capture_target *target)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	struct probes *probes = NEW(struct probes);

	pthread_once(&once, set_up_log);
	probes->holders = 1;
	probes->refusal = load(probes, target);
	return probes;
}

static int load_sampling(struct probes *probes)
{
	struct bpf_map *map, *shared = NULL;

	if (!(probes->sampling = open_parts(PART_SAMPLING)))
		return errno;
	bpf_object__for_each_map(map, probes->sampling->obj) {
		shared = bpf_object__next_map(probes->skeleton->obj, shared);
		if (bpf_map__reuse_fd(map, bpf_map__fd(shared)) < 0)
			return errno;
	}
	return -(probes_bpf__load(probes->sampling) ?: probes_bpf__attach(probes->sampling));
}

int probes_load_sampling(struct probes *probes)
{
	if (!probes->sampling)
		probes->sampling_failure = load_sampling(probes);
	return probes->sampling_failure;
}

struct error *probes_start(struct probes **out, const struct capture_target *target, probes_reader *reader, void *data)
{
	_cleanup_(probes_freep) struct probes *probes = target->loaded ?: probes_load(target);

	probes->reader = reader;
	probes->data = data;
	TRY(TAKE_PTR(probes->refusal));
	TRY(prepare_scope(probes, target));
	for (size_t i = 0; i < target->process_count; i++) {
		const struct capture_process *process = &target->processes[i];
		struct error *error = follow(probes, target, process->pid, process->pidfd);

		if (error && !process->is_optional)
			return error;
		error_free(error);
	}
	__atomic_store_n(&probes->skeleton->bss->is_running, true, __ATOMIC_SEQ_CST);

	*out = TAKE_PTR(probes);
	return NULL;
}

struct probes *probes_share(struct probes *probes)
{
	__atomic_add_fetch(&probes->holders, 1, __ATOMIC_RELAXED);
	return probes;
}

void probes_free(struct probes *probes)
{
	if (!probes || __atomic_sub_fetch(&probes->holders, 1, __ATOMIC_ACQ_REL))
		return;
	ring_buffer__free(probes->ring);
	if (probes->sampling != probes->skeleton)
		probes_bpf__destroy(probes->sampling);
	probes_bpf__destroy(probes->skeleton);
	error_free(probes->refusal);
	free(probes);
}

bool probes_read(struct probes *probes)
{
	return ring_buffer__consume(probes->ring) >= 0;
}

uint64_t probes_stop(struct probes *probes)
{
	uint64_t time = monotonic_now() - monotonic_offset(getpid()) + probes->skeleton->bss->clock_offset;

	/* This also stops the uprobes and timers, whose links the recorder holds. */
	__atomic_store_n(&probes->skeleton->bss->is_running, false, __ATOMIC_SEQ_CST);
	probes_bpf__detach(probes->skeleton);
	return time;
}

int64_t probes_clock_offset(const struct probes *probes)
{
	return probes->skeleton->bss->clock_offset - monotonic_offset(getpid());
}

struct probes_handles probes_handles(const struct probes *probes)
{
	const struct probes_bpf *skeleton = probes->sampling;

	return (struct probes_handles){
		.followed = bpf_map__fd(skeleton->maps.followed),
		.interests = bpf_map__fd(skeleton->maps.interests),
		.hit = bpf_program__fd(skeleton->progs.on_hit),
		.timer = bpf_program__fd(skeleton->progs.on_timer),
		.mark = bpf_program__fd(skeleton->progs.send_mark),
		.is_batched = bpf_program__expected_attach_type(skeleton->progs.on_hit) == ATTACH_UPROBE_MULTI,
	};
}

uint64_t probes_lost(const struct probes *probes)
{
	return __atomic_load_n(&probes->skeleton->bss->lost, __ATOMIC_RELAXED);
}

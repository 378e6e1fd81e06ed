/* Loads the probes through libbpf, and points them at a process. */
#include "daemon/capture/probes.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <string.h>
#include <sys/pidfd.h>

#include "bpf/probes.skel.h"
#include "common/memory.h"

/* Set it to see libbpf's and the verifier's messages on standard error. */
#define LOG_VARIABLE "PPD_BPF_LOG"
#define KERNEL_BTF "/sys/kernel/btf/vmlinux"

struct probes {
	struct probes_bpf *skeleton;
	struct ring_buffer *ring;
	probes_reader *reader;
	void *data;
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
	char line[128];
	char *next = line + strlen("monotonic");

	if (!offsets || !fgets(line, sizeof(line), offsets) || strncmp(line, "monotonic", next - line) != 0)
		return 0;

	int64_t seconds = strtoll(next, &next, 10);

	return seconds * 1000000000 + strtoll(next, NULL, 10);
}

static struct error *follow(struct probes *probes, pid_t pid)
{
	const struct bpf_map *followed = probes->skeleton->maps.followed;
	_cleanup_free_ void *zeroed = xcalloc(1, bpf_map__value_size(followed));
	_cleanup_close_ int process = pidfd_open(pid, 0);

	probes->skeleton->bss->clock_offset = monotonic_offset(pid);
	if (process < 0 || bpf_map_update_elem(bpf_map__fd(followed), &process, zeroed, BPF_NOEXIST) < 0)
		return error_errno(errno, "cannot follow process %d", pid);
	return NULL;
}

struct error *probes_start(struct probes **out, pid_t pid, probes_reader *reader, void *data)
{
	_cleanup_(probes_freep) struct probes *probes = NEW(struct probes);

	if (!getenv(LOG_VARIABLE))
		libbpf_set_print(NULL);

	probes->reader = reader;
	probes->data = data;
	probes->skeleton = probes_bpf__open_and_load();
	if (!probes->skeleton)
		return refusal(errno, "load");
	probes->ring = ring_buffer__new(bpf_map__fd(probes->skeleton->maps.records), on_record, probes, NULL);
	if (!probes->ring || probes_bpf__attach(probes->skeleton) < 0)
		return refusal(errno, "attach");
	TRY(follow(probes, pid));

	*out = TAKE_PTR(probes);
	return NULL;
}

void probes_free(struct probes *probes)
{
	if (!probes)
		return;
	ring_buffer__free(probes->ring);
	probes_bpf__destroy(probes->skeleton);
	free(probes);
}

bool probes_read(struct probes *probes)
{
	return ring_buffer__consume(probes->ring) >= 0;
}

void probes_stop(struct probes *probes)
{
	probes_bpf__detach(probes->skeleton);
}

uint64_t probes_lost(const struct probes *probes)
{
	return __atomic_load_n(&probes->skeleton->bss->lost, __ATOMIC_RELAXED);
}

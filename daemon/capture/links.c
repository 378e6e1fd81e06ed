/* Makes links by the bpf system call itself, as libbpf 1.1 knows no uprobe_multi. */
#include "daemon/capture/links.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/perf_event.h>
#include <sys/syscall.h>

#include "common/memory.h"

/* Set it to use the uprobes of older kernels on a newer one. */
#define SINGLE_VARIABLE "PPD_SINGLE_UPROBES"

/* A prime, so that samples do not keep step with the program's own timers. */
#define SAMPLES_PER_SECOND 47

/* The part of union bpf_attr for such a link. */
struct multi_attributes {
	uint32_t program, target, attach_type, link_flags;
	uint64_t path, offsets, counter_offsets, cookies;
	uint32_t count, flags, pid, padding;
};

static int link_path(int program, const char *path, pid_t pid, const struct broker_site *sites, size_t count)
{
	_cleanup_free_ uint64_t *offsets = xcalloc(2 * count, sizeof(uint64_t));
	struct multi_attributes attributes = {
		.program = program,
		.attach_type = ATTACH_UPROBE_MULTI,
		.path = (uintptr_t)path,
		.offsets = (uintptr_t)offsets,
		.cookies = (uintptr_t)(offsets + count),
		.count = count,
		.pid = pid,
	};

	for (size_t i = 0; i < count; i++) {
		offsets[i] = sites[i].offset;
		offsets[count + i] = sites[i].operand.cookie;
	}
	return (int)syscall(SYS_bpf, BPF_LINK_CREATE, &attributes, sizeof(attributes));
}

int link_uprobes(int program, int file, pid_t pid, const struct broker_site *sites, size_t count)
{
	_cleanup_free_ char *path = xasprintf("/proc/self/fd/%d", file);

	return link_path(program, path, pid, sites, count);
}

/*
 * A kernel with such links refuses a folder with EBADF. The first of them probed only one thread of the process,
 * and the change that mended this also made a negative pid an EINVAL.
 */
bool uprobes_are_batched(void)
{
	static const struct bpf_insn nothing[] = { { .code = BPF_ALU64 | BPF_MOV | BPF_K },
						   { .code = BPF_JMP | BPF_EXIT } };
	static const struct broker_site site;
	LIBBPF_OPTS(bpf_prog_load_opts, options, .expected_attach_type = ATTACH_UPROBE_MULTI);
	_cleanup_close_ int program =
		bpf_prog_load(BPF_PROG_TYPE_KPROBE, NULL, "GPL", nothing, COUNT_OF(nothing), &options);

	return program >= 0 && !getenv(SINGLE_VARIABLE) && link_path(program, "/", 0, &site, 1) < 0 && errno == EBADF &&
	       link_path(program, "/", -1, &site, 1) < 0 && errno == EINVAL;
}

int uprobe_event_type(void)
{
	_cleanup_(fclosep) FILE *file = fopen("/sys/bus/event_source/devices/uprobe/type", "re");
	char line[32];

	return file && fgets(line, sizeof(line), file) ? (int)strtol(line, NULL, 10) : -1;
}

/* The link keeps the event alive, and gives its holder no way to change it. */
static int link_event(int program, struct perf_event_attr *event, pid_t pid, int processor, uint64_t cookie)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .perf_event.bpf_cookie = cookie);

	event->size = sizeof(*event);

	_cleanup_close_ int fd = (int)syscall(SYS_perf_event_open, event, pid, processor, -1, PERF_FLAG_FD_CLOEXEC);

	return fd < 0 ? -1 : bpf_link_create(program, fd, BPF_PERF_EVENT, &options);
}

int link_one_uprobe(int program, int file, pid_t pid, const struct broker_site *site)
{
	_cleanup_free_ char *path = xasprintf("/proc/self/fd/%d", file);
	struct perf_event_attr event = {
		.type = uprobe_event_type(),
		.uprobe_path = (uintptr_t)path,
		.probe_offset = site->offset,
	};

	return link_event(program, &event, pid, -1, site->operand.cookie);
}

int link_timer(int program, int processor)
{
	struct perf_event_attr event = {
		.type = PERF_TYPE_SOFTWARE,
		.config = PERF_COUNT_SW_CPU_CLOCK,
		.sample_freq = SAMPLES_PER_SECOND,
		.freq = 1,
		.exclude_idle = 1,
	};

	return link_event(program, &event, -1, processor, 0);
}

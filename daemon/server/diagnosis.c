/* Putting the kernel's features and the caller's rights into words. */
#include "daemon/server/diagnosis.h"

#include <sys/utsname.h>

#include "common/install.h"
#include "common/memory.h"
#include "daemon/capture/capture.h"
#include "daemon/server/unwanted_fds.h"
#include "proto/recorder.h"
#include "proto/worker.h"

#define MOST_CHECKS 12

struct checklist {
	Ppd__Check checks[MOST_CHECKS];
	Ppd__Check *pointers[MOST_CHECKS];
	size_t count;
};

/* A check has passed if there is no advice to give. */
static void add(struct checklist *list, const char *name, const char *finding, const char *advice)
{
	Ppd__Check *check = &list->checks[list->count];

	ppd__check__init(check);
	check->name = (char *)name;
	check->passed = !advice;
	check->finding = xstrdup(finding);
	check->advice = (char *)advice;
	list->pointers[list->count++] = check;
}

/* Found once, as it holds up the loop. */
static const struct capture_features *kernel_features(void)
{
	static struct capture_features features;
	static bool known;

	if (!TAKE(known, true)) {
		unwanted_fds_interrupt(false); /* the verifier gives up at a signal */
		capture_probe_features(&features);
	}
	return &features;
}

static struct error *find_program(const char *name)
{
	_cleanup_free_ char *path = NULL;

	return install_find(name, &path);
}

static void check_daemon(struct checklist *list, const struct caller *caller)
{
	_cleanup_(error_freep) struct error *missing = find_program(RECORDER_PROGRAM) ?: find_program(WORKER_PROGRAM);
	struct utsname system;

	uname(&system);
	_cleanup_free_ char *finding = xasprintf("a %s ppdd " PPD_VERSION " runs as user %u, on Linux %s",
						 caller->is_owner ? "private" : "shared", geteuid(), system.release);
	add(list, "daemon", finding, NULL);
	if (missing)
		add(list, "record", missing->message, "install PPD again");
	else
		add(list, "record", "programs built with ppd-cc can be recorded and replayed", NULL);
	if (caller->is_owner)
		add(list, "detach", "a private daemon ends with its command, and so do its captures",
		    "have root start the service: systemctl enable --now ppdd.socket");
	else
		add(list, "detach", "captures can go on in the background", NULL);
}

static void check_sampling(struct checklist *list, const struct capture_features *features)
{
	const char *name = "shared_variables";

	if (features->page_faults && features->write_protection)
		add(list, name, "writes are found by write protection", NULL);
	else if (features->page_faults && features->soft_dirty)
		add(list, name, "writes are found by soft-dirty bits", NULL);
	else
		add(list, name,
		    features->timer_samples ? "only timer samples find writes, so rare ones are missed"
					    : "nothing here can find the writes of an unmodified program",
		    "use Linux 6.7 or later with CONFIG_USERFAULTFD, or a kernel with CONFIG_MEM_SOFT_DIRTY");

	if (!features->uprobes)
		add(list, "accesses", "without uprobes, no access of an unmodified program is seen",
		    "use a kernel with CONFIG_UPROBE_EVENTS");
	else if (!features->batched_uprobes)
		add(list, "accesses", "uprobes are placed one at a time, so fewer accesses are watched",
		    "use Linux 6.6 or later");
	else
		add(list, "accesses", "uprobes are placed in batches", NULL);
}

static void check_rights(struct checklist *list, const struct caller *caller)
{
	enum yama_scope scope = yama_scope();

	if (scope == YAMA_NOBODY)
		add(list, "attach", "kernel.yama.ptrace_scope is 3, which forbids all tracing",
		    "lower it in /etc/sysctl.d, and reboot");
	else if (caller_is_root(caller))
		add(list, "attach", "you may attach to any process", NULL);
	else if (scope == YAMA_OFF)
		add(list, "attach", "you may attach to your own processes", NULL);
	else
		add(list, "attach", "Yama keeps you from attaching to your own processes",
		    "run as root, or have root run: sysctl kernel.yama.ptrace_scope=0");

	if (caller_is_root(caller))
		add(list, "system_wide", "you may capture a cgroup, a unit or the whole machine", NULL);
	else
		add(list, "system_wide", "only root may capture a cgroup, a unit or the whole machine", "run as root");
}

static void check_tracing(struct checklist *list, const struct caller *caller)
{
	const struct capture_features *features = kernel_features();

	if (features->refusal) {
		const char *advice = geteuid() ? PRIVILEGE_ADVICE
					       : "run outside a container, on a kernel with CONFIG_DEBUG_INFO_BTF";

		add(list, "kernel_events", features->refusal, advice);
		add(list, "attach", "you may attach only to prepared processes: others need kernel events", advice);
		return;
	}
	add(list, "kernel_events", "futex, semaphore and process events are captured", NULL);
	check_rights(list, caller);
	check_sampling(list, features);
}

void diagnosis_reply(struct connection *connection)
{
	Ppd__Diagnosis diagnosis = PPD__DIAGNOSIS__INIT;
	struct checklist list = { 0 };

	check_daemon(&list, connection->caller);
	check_tracing(&list, connection->caller);
	diagnosis.n_checks = list.count;
	diagnosis.checks = list.pointers;
	connection_reply(connection, REPLY(DIAGNOSIS, diagnosis, &diagnosis));
	for (size_t i = 0; i < list.count; i++)
		free(list.checks[i].finding);
}

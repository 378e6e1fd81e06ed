/* Attaching harms no program, however and whenever the capture ends. */
#include <netinet/in.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <sys/pidfd.h>
#include <sys/wait.h>

#include "common/array.h"
#include "test/system/target.h"

SYSTEM_SUITE(harmless);

#define BUILD "gcc -g -O2 -pthread -D_GNU_SOURCE -I\"$CASES\" \"$CASES/attach/parts/%s.c\" -o %s"

enum ending {
	ENDING_DETACH,
	ENDING_KILL_CLIENT,
	ENDING_KILL_DAEMON,
	ENDING_KILL_ALL,
	ENDINGS
};

typedef ARRAY(int) pidfd_list;

/* A process, then its descendants, as descriptors that can name no other. */
static void list_family(pid_t pid, pidfd_list *family)
{
	FILE *children = fopen(xasprintf("/proc/%d/task/%d/children", pid, pid), "r");
	int pidfd = pidfd_open(pid, 0);

	if (pidfd >= 0)
		ARRAY_PUSH(*family, pidfd);
	for (char word[16]; children && fscanf(children, "%15s", word) == 1;)
		list_family(atoi(word), family);
	if (children)
		fclose(children);
}

static void attach_and_end(pid_t target, enum ending ending, useconds_t delay)
{
	char *words[] = { "sh", "-c", xasprintf("exec ppdctl attach %d --budget 50 2>>log", target), NULL };
	pidfd_list family = { 0 };
	pid_t client;

	cr_assert_eq(posix_spawnp(&client, words[0], NULL, NULL, words, environ), 0);
	usleep(delay);
	list_family(client, &family);
	if (ending == ENDING_KILL_DAEMON && family.count > 1)
		pidfd_send_signal(family.items[1], SIGKILL, NULL, 0);
	for (size_t i = 0; i < family.count && ending == ENDING_KILL_ALL; i++)
		pidfd_send_signal(family.items[i], SIGKILL, NULL, 0);
	kill(client, ending == ENDING_KILL_CLIENT ? SIGKILL : SIGTERM);
	cr_assert_eq(waitpid(client, NULL, 0), client);
	ARRAY_FOREACH(member, family) {
		cr_assert_eq(poll(&(struct pollfd){ *member, POLLIN, 0 }, 1, 120000), 1, "a part of PPD lives on");
		close(*member);
	}
}

/* The moments differ from run to run, and lie around the injection and the first windows. */
static void disturb(pid_t target, unsigned rounds)
{
	srandom(getpid());
	for (unsigned round = 0; round < rounds; round++)
		attach_and_end(target, round % ENDINGS, 50000 + random() % 600000);
}

/* Compares the code in memory with that on disk. */
static void assert_nothing_stays(pid_t pid)
{
	cr_assert_str_eq(run("grep -E 'VmFlags:.* uw' /proc/%d/smaps; ls -l /proc/%d/fd | grep userfaultfd; "
			     "grep -h TracerPid /proc/%d/task/*/status | grep -v ':.0$'; true",
			     pid, pid, pid),
			 "");
	run("grep ' r-xp .* /' /proc/%d/maps | while read -r range _ offset _ _ path; do start=${range%%-*} "
	    "end=${range#*-}; "
	    "cmp -n $((0x$end - 0x$start)) -i $((0x$start)):$((0x$offset)) /proc/%d/mem \"$path\" >&2 || exit 1; done",
	    pid, pid);
}

static void attach_in_full(const struct target *target)
{
	struct outcome outcome = target_attach(target, "");

	assert_holds(outcome.err, "is unprepared, so it was watched in");
	cr_assert(!strstr(outcome.err, " in 0 windows") && !strstr(outcome.err, "could not be probed"), "%s",
		  outcome.err);
	assert_nothing_stays(target->pid);
}

Test(harmless, fussy_program_notices_nothing)
{
	run(BUILD, "fussy", "fussy");

	struct target target = target_start("./fussy");

	disturb(target.pid, 12);
	attach_in_full(&target);
	target_finish(&target);
}

Test(harmless, pigz_compresses_rightly)
{
	write_text("pipeline", "for ((i = 0; ; i += 20000)); do [ -e stop ] && break; seq $i $((i + 19999)); done |\n"
			       "tee >(md5sum >in) | pigz -p 3 > >(gzip -d | md5sum >out) &\n"
			       "echo ready $!; cat; touch stop; wait $! || exit\n"
			       "until [ -s in ] && [ -s out ]; do sleep 0.1; done\n");

	struct target shell = target_start("bash pipeline");
	struct target pigz = { .pid = atoi(shell.others), .others = "" };

	disturb(pigz.pid, 8);
	attach_in_full(&pigz);
	target_finish(&shell);
	cr_assert_str_eq(read_text("in"), read_text("out"));
}

static int free_port(void)
{
	struct sockaddr_in address = { .sin_family = AF_INET, .sin_addr = { htonl(INADDR_LOOPBACK) } };
	_cleanup_close_ int fd = socket(AF_INET, SOCK_STREAM, 0);

	cr_assert(!bind(fd, &address, sizeof(address)) && !getsockname(fd, &address, &(socklen_t){ sizeof(address) }));
	return ntohs(address.sin_port);
}

Test(harmless, memcached_answers_rightly)
{
	int port = free_port();

	run(BUILD, "cache_client", "client");

	struct target shell = target_start(xasprintf(
		"bash -c 'memcached -u root -l 127.0.0.1 -p %d -t 2 & echo ready $!; cat; kill $!; wait $!'", port));
	struct target server = { .pid = atoi(shell.others), .others = "" };
	struct target client = target_start(xasprintf("./client %d", port));

	disturb(server.pid, 8);
	attach_in_full(&server);
	cr_assert_gt(atol(target_finish(&client)), 0);
	target_finish(&shell);
}

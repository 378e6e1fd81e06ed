/* Prepared programs in production: the flight recorder, open captures, and switching on and off. See cases/live/ too.
 */
#include <signal.h>
#include <sys/wait.h>

#include "test/system/target.h"

SYSTEM_SUITE(production);

#define PARTS "\"$CASES\"/live/parts/"
#define BUILD(name) "ppd-cc -O2 -pthread -D_GNU_SOURCE -I\"$CASES\" " PARTS name ".c -o " name
#define BUILD_RACER "gcc -O1 -g -pthread -D_GNU_SOURCE -I\"$CASES\" \"$CASES/attach/parts/racer.c\" -o racer"
#define AS_NOBODY "setpriv --reuid 65534 --regid 65534 --clear-groups "
#define UNTIL(condition) "until " condition "; do sleep 0.02; done"
#define ATTACHES 100

static void order(const struct target *target, const char *word)
{
	char echo[32];

	dprintf(target->input, "%s\n", word);
	cr_assert(fgets(echo, sizeof(echo), target->output) && !strncmp(echo, word, strlen(word)));
}

static const char *limits_of(const json_t *answer)
{
	return json_dumps(list_of(answer, "limits"), 0);
}

static size_t count_races(const char *options)
{
	return json_array_size(list_of(ask("races %s", options), "races"));
}

static long value_of(const char *question)
{
	return atol(text_of(ask("print %s", question), "value"));
}

/* Gives the pid of ppdctl once it has attached. Its exit status goes to the file `status`. */
static pid_t attach_in_background(pid_t pid, const char *options)
{
	run("rm -f status; (sh -c 'echo $$ >pid; exec ppdctl attach %d %s'; echo $? >status) >attach.log 2>&1 &", pid,
	    options);
	run(UNTIL("grep -qs Attached attach.log || test -s status"));
	assert_holds(read_text("attach.log"), "Attached");
	return atoi(read_text("pid"));
}

static int await_status(void)
{
	run(UNTIL("test -s status"));
	return atoi(read_text("status"));
}

static int detach(pid_t ppdctl)
{
	kill(ppdctl, SIGTERM);
	return await_status();
}

static void assert_blames_the_guilty_line(const char *file)
{
	const json_t *answer = ask("why route --crash --depth 2 -i %s", file);

	assert_holds(json_dumps(list_of(answer, "nodes"), 0), "routes[slot] = NULL; /* guilty */");
	assert_holds(limits_of(answer), "Only the last");
}

/* An epoch lasts a quarter of the time to keep, so the orders before the last take some sixty. */
static void spoil_after_many_epochs(struct target *server)
{
	for (int i = 0; i < 15; i++)
		order(server, "wait");
	dprintf(server->input, "spoil\n");
}

Test(production, snapshot_of_a_crash_after_many_epochs_leads_to_the_guilty_line)
{
	run(BUILD("server"));

	struct target server = target_start("ppdctl record --keep 100ms --snapshots kept -- ./server 2>record.log");
	int status;

	spoil_after_many_epochs(&server);
	cr_assert(waitpid(server.pid, &status, 0) == server.pid && WEXITSTATUS(status) == 128 + SIGSEGV);
	assert_holds(read_text("record.log"), "took a fatal signal: the snapshot is /");
	cr_assert_eq(count_files("kept/*"), 1);
	run("mkdir elsewhere && mv kept/ppd-snapshot-*-crash-*.data elsewhere/crash && rm server ppd.data");
	assert_blames_the_guilty_line("elsewhere/crash");
}

Test(production, crash_of_a_process_that_was_switched_on_is_explained_too)
{
	run(BUILD("server"));

	struct target server = target_start("./server");

	attach_in_background(server.pid, "--keep 100ms,10M --snapshots kept");
	spoil_after_many_epochs(&server);
	cr_assert_eq(await_status(), 0, "%s", read_text("attach.log"));
	cr_assert_eq(count_files("kept/*"), 1);
	assert_blames_the_guilty_line("kept/*");
}

Test(production, snapshot_holds_the_latest_races_and_not_older_ones)
{
	run(BUILD("server"));

	struct target server = target_start("ppdctl record --keep 400ms -- ./server");

	order(&server, "first");
	for (int i = 0; i < 10; i++)
		order(&server, "wait");
	order(&server, "second");
	assert_holds(run("ppdctl snapshot -o saved"), "/saved\n");
	target_finish(&server);
	cr_assert_eq(count_races("-i saved"), 1);
	assert_holds(run("ppdctl races -i saved"), "on second");
	assert_holds(try_run("ppdctl snapshot").err, "no capture of yours is writing ppd.data");
}

Test(production, open_capture_answers_anew_each_time)
{
	run(BUILD("server"));

	struct target server = target_start("ppdctl record -- ./server");

	for (long count = 1; count <= 3; count++) {
		order(&server, "wait");
		cr_assert_eq(value_of("orders"), count);
		cr_assert_eq(json_array_size(list_of(ask("history orders"), "writes")), (size_t)count);
	}
	assert_holds(limits_of(ask("why orders")), "still open");
	cr_assert_eq(count_races(""), 0);
	run("for query in info events graph deadlocks loops 'slice orders' 'uses orders'; do ppdctl $query || exit; "
	    "done");
	target_finish(&server);
	cr_assert_eq(count_files(".ppd*"), 0);
}

Test(production, follow_prints_each_race_once_as_it_comes)
{
	run(BUILD("server"));

	struct target server = target_start("ppdctl record -- ./server");

	run("(ppdctl races --follow; echo $? >status) >followed 2>&1 &");
	order(&server, "first");
	run(UNTIL("grep -q 'Race 1: .* on first' followed || test -s status"));
	order(&server, "second");
	run(UNTIL("grep -q 'Race 2: .* on second' followed || test -s status"));
	target_finish(&server);
	cr_assert_eq(await_status(), 0);
	cr_assert_str_eq(run("grep -c ^Race followed"), "2\n", "%s", read_text("followed"));
	assert_holds(read_text("followed"), "2 races were found");
}

Test(production, capture_in_a_shared_daemon_is_asked_by_its_id)
{
	run(BUILD("server"));

	struct target server = target_start("./server");
	pid_t daemon = atoi(run("ppdd --socket \"$PWD/socket\" >ppdd.log 2>&1 & echo $!"));

	setenv("PPD_SOCKET", xasprintf("%s/socket", getenv("PPD_TEST_SCRATCH")), 1);
	run(UNTIL("grep -qs ready ppdd.log"));

	int id = atoi(run("ppdctl attach %d --detach --keep 1h --snapshots made/here -o made/here/open", server.pid));

	order(&server, "first");
	cr_expect_eq(count_races(xasprintf("--capture %d", id)), 1);
	cr_expect_eq(count_races(xasprintf("-i %s", strtok(run("ppdctl snapshot --capture %d", id), "\n"))), 1);
	dprintf(server.input, "spoil\n");
	run(UNTIL("test -f made/here/open"));
	kill(daemon, SIGTERM);
	run(UNTIL("grep -q 'fatal signal: the snapshot is /.*/made/here/ppd-snapshot' ppdd.log"));
}

Test(production, death_of_ppdd_ends_the_recording_and_leaves_the_program_dormant)
{
	run(BUILD("server"));

	struct target server = target_start("./server");
	pid_t ppdctl = attach_in_background(server.pid, "");

	order(&server, "first");
	kill(atoi(run("cat /proc/%d/task/%d/children", ppdctl, ppdctl)), SIGKILL);
	run(UNTIL("test -f ppd.data"));
	order(&server, "wait");
	run(UNTIL("! grep -q ppd-arena /proc/%d/maps || test $(awk '/^RssShmem/ { print $2 }' /proc/%d/status) -lt "
		  "1024"),
	    server.pid, server.pid);
	cr_assert_eq(count_races(""), 1);
	assert_holds(limits_of(ask("info")), "because ppdd died");
	await_status();
	order(&server, "second");
	cr_assert_eq(target_attach(&server, "").status, 66);
	target_finish(&server);
}

Test(production, own_process_is_switched_on_without_privileges)
{
	if (try_run("grep -qs '[1-3]' /proc/sys/kernel/yama/ptrace_scope").status == 0)
		cr_skip_test("Yama forbids attaching to a process that is no descendant");
	run(BUILD("server") " && cp -a \"$PPD_PREFIX\" prefix && chown -R 65534 .");
	setenv("LD_LIBRARY_PATH", strtok(run("dirname \"$(find \"$PWD/prefix\" -name libppdrt.so)\""), "\n"), 1);

	struct target server = target_start(AS_NOBODY "./server");

	order(&server, "first");

	struct outcome outcome = try_run(AS_NOBODY "prefix/bin/ppdctl attach %d --duration 0.2", server.pid);

	cr_assert_eq(outcome.status, 66, "%s", outcome.err);
	assert_holds(outcome.err, "on first");
	assert_holds(outcome.err, "Kernel events were not recorded");
	target_finish(&server);
}

Test(production, second_attach_is_refused_and_the_first_goes_on)
{
	run(BUILD("server"));

	struct target server = target_start("./server");
	pid_t first = attach_in_background(server.pid, "");
	struct outcome second = try_run("ppdctl attach %d -o second", server.pid);

	cr_assert(second.status == 125 && !count_files("second"));
	assert_holds(second.err, "another capture is recording it");
	order(&server, "first");
	cr_assert_eq(detach(first), 66);
	target_finish(&server);
}

Test(production, prepared_and_unprepared_processes_share_a_capture)
{
	run(BUILD("server") " && " BUILD_RACER);

	struct target server = target_start("./server"), racer = target_start("./racer");

	order(&server, "first");

	const char *report = target_attach(&server, xasprintf("%d", racer.pid)).err;

	assert_holds(report, "on first");
	assert_holds(report, "on hits");
	assert_holds(report, "(racer) is unprepared");
	cr_assert_null(strstr(report, "(server) is unprepared"));
	target_finish(&racer);
	target_finish(&server);
}

Test(production, flight_recorder_keeps_the_latest_windows_of_an_unprepared_process)
{
	run(BUILD_RACER);

	struct target racer = target_start("./racer");

	attach_in_background(racer.pid, "--keep 1s --budget 100");
	run(UNTIL("ppdctl races >report && grep -q 'on hits' report && grep -q 'Only the last' report"));
	kill(racer.pid, SIGABRT);
	await_status();
	cr_assert_eq(count_files("ppd-snapshot-*-crash-*"), 1);
	assert_holds(limits_of(ask("info -i ppd-snapshot-*")), "(racer) is unprepared");
}

Test(production, idle_process_joins_when_it_wakes)
{
	run(BUILD("idle"));

	struct target idle = target_start("./idle");
	pid_t ppdctl = attach_in_background(idle.pid, "");

	assert_holds(limits_of(ask("info")), "none of its threads ran prepared code");
	order(&idle, "one");
	order(&idle, "two");
	cr_assert_eq(detach(ppdctl), 66, "%s", read_text("attach.log"));
	cr_assert_null(strstr(read_text("attach.log"), "unprepared"), "%s", read_text("attach.log"));
	cr_assert_eq(json_array_size(list_of(ask("history lines"), "writes")), 4);
	target_finish(&idle);
}

Test(production, descendants_and_later_programs_are_switched_on)
{
	run(BUILD("server") " && " BUILD("idle"));

	struct target shell = target_start("sh -c 'exec 3<&0; yes first | ./server >/dev/null & echo $! >child; "
					   "echo ready; read -r go; exec ./idle'");
	pid_t ppdctl = attach_in_background(shell.pid, "--descendants");

	dprintf(shell.input, "go\n");
	cr_assert(fgets((char[16]){ 0 }, 16, shell.output));
	/* The switch finds it blocked, or else it joins as it starts and has a log. */
	run(UNTIL("ppdctl info | grep -qE 'Process.*none of its threads|\"idle\".*tid [0-9]+ +[1-9][0-9.]* [bk]'"));
	order(&shell, "one");
	order(&shell, "two");
	detach(ppdctl);
	kill(atoi(read_text("child")), SIGKILL);
	assert_holds(read_text("attach.log"), "on first");
	assert_holds(read_text("attach.log"), "on lines");
	target_finish(&shell);
}

Test(production, amounts_that_make_no_sense_are_refused)
{
	static const char *const mistakes[] = {
		"--keep 30",	"--keep 5m",	       "--keep -1s",
		"--keep 1s,2s", "--keep 1ms",	       "--keep 1K",
		"--keep 1s,",	"--snapshots-size 3s", "--snapshots /dev/null/x",
	};

	for (size_t i = 0; i < COUNT_OF(mistakes); i++)
		cr_assert_eq(try_run("ppdctl record %s -- touch ran", mistakes[i]).status, 125, "%s", mistakes[i]);
	cr_assert_eq(count_files("*") + count_files(".ppd*"), 0);
}

Test(production, interpreters_survive_a_hundred_attaches_and_each_replays)
{
	unsigned seed = atoi(getenv("PPD_TEST_SEED") ?: "1");

	run(BUILD("interpreters") " -O0 -I/usr/share/duktape /usr/share/duktape/duktape.c -lm");

	struct target target = target_start("./interpreters");

	for (int round = 0; round < ATTACHES; round++) {
		usleep(rand_r(&seed) % 20000);

		/* Every third has epochs too. */
		struct outcome outcome = try_run("ppdctl attach %d --duration %f %s", target.pid,
						 0.002 + rand_r(&seed) % 30 / 1000.0, round % 3 ? "" : "--keep 10ms");

		cr_assert(outcome.status == 0 && strstr(outcome.err, "No races found") &&
				  !strstr(outcome.err, "diverge") && !strstr(outcome.err, "switched on"),
			  "attach %d: %s", round, outcome.err);
		cr_assert_geq(json_array_size(list_of(ask("info"), "threads")), 1);
	}
	cr_assert_str_eq(target_finish(&target), "0 wrong, 0 lost\n");
}

/* ppdctl as a user runs it, on a private daemon. */
#include <jansson.h>
#include <signal.h>

#include "common/memory.h"
#include "test/unit/client/samples.h"
#include "test/unit/client/stage.h"

TestSuite(record, .init = stage_open, .fini = stage_close, .timeout = 60);
TestSuite(ask, .init = stage_open, .fini = stage_close, .timeout = 60);

Test(record, program_keeps_its_streams_and_status_and_gets_the_arena)
{
	cr_expect_eq(shell("echo in | PPD_ARENA=old ppdctl record sh -c 'cat; echo $PPD_ARENA >&2; exit 3'"), 3);
	cr_expect_str_eq(slurp("out"), "in\n");
	cr_expect_str_eq(slurp("err"), "mock-arena\n");
	cr_expect_str_eq(slurp("ppd.data"), "sh -c cat; echo $PPD_ARENA >&2; exit 3: 768");
}

Test(record, program_inherits_no_descriptor_or_signal_state_of_ppdctl)
{
	cr_assert_eq(shell("trap '' HUP; look='ls /proc/self/fd; grep -E ^Sig[BI] /proc/self/status';"
			   "sh -c \"$look\" >plain <&-; ppdctl record -- sh -c \"$look\" >recorded <&-;"
			   "test -s plain && diff plain recorded"),
		     0, "%s", slurp("out"));
}

Test(record, command_that_cannot_run_keeps_the_earlier_recording)
{
	cr_expect_eq(shell("echo earlier >ppd.data; ppdctl record -- no-such-command"), 127);
	expect_in(slurp("err"), "no such command on PATH");
	cr_expect_eq(shell("ppdctl run -- ./ppd.data"), 126);
	cr_expect_str_eq(slurp("ppd.data"), "earlier\n");
}

Test(record, program_never_starts_if_the_recorder_refuses)
{
	cr_expect_eq(shell("ppdctl record -o refuse -- echo ran"), 125);
	cr_expect_str_eq(slurp("out"), "");
	cr_expect_str_eq(slurp("err"), "ppdctl: the disk is full\n");
}

Test(record, program_runs_on_if_the_recorder_dies)
{
	cr_expect_eq(shell("ppdctl record -o crash -- echo ran"), 125);
	cr_expect_str_eq(slurp("out"), "ran\n");
	expect_in(slurp("err"), "ppd-recorder was killed by signal 9");
}

Test(record, crash_is_reported_with_the_way_to_explain_it)
{
	cr_expect_eq(shell("ulimit -c 0; ppdctl record -o file -- sh -c 'kill -SEGV $$'"), 128 + SIGSEGV);
	expect_in(slurp("err"), "ppdctl why EXPR --crash -i file");
}

static pid_t start_sleeper(void)
{
	pid_t pid = start("exec ppdctl record -- sh -c 'echo $$ >started; exec sleep 60'");

	EVENTUALLY(*slurp("started"));
	return pid;
}

Test(record, interrupting_the_group_ends_the_program_and_keeps_its_recording)
{
	pid_t pid = start_sleeper();

	kill(-pid, SIGINT);
	cr_expect_eq(await(pid), 128 + SIGINT);
	expect_in(slurp("ppd.data"), "sleep 60: 2");
}

Test(record, sigterm_is_passed_on)
{
	pid_t pid = start_sleeper();

	kill(pid, SIGTERM);
	cr_expect_eq(await(pid), 128 + SIGTERM);
	expect_in(slurp("ppd.data"), "sleep 60: 15");
}

Test(record, killing_ppdctl_spares_the_program_and_its_recording)
{
	pid_t pid = start_sleeper();

	kill(pid, SIGKILL);
	await(pid);
	EVENTUALLY(strstr(slurp("ppd.data"), "sleep 60: -1"));
	cr_expect_eq(kill((pid_t)strtol(slurp("started"), NULL, 10), SIGKILL), 0);
}

Test(record, run_exits_66_only_for_a_race_that_is_more_than_possible)
{
	cr_expect_eq(shell("ppdctl run -- echo ran"), 66);
	cr_expect_str_eq(slurp("out"), "ran\n");
	expect_in(slurp("err"), "Race 2: read-write on b->sum");
	cr_expect_eq(shell("ppdctl run -o clean -- sh -c 'exit 4'"), 4);
	cr_expect_eq(shell("ppdctl run -o possible -- true"), 0);
	cr_expect_eq(shell("ppdctl run -o missing -- true"), 125);
}

Test(ask, mistakes_on_the_command_line_name_their_cause)
{
	static const struct {
		const char *command;
		int status;
		const char *message;
	} mistakes[] = {
		{ "ppdctl", 2, "Commands:" },
		{ "ppdctl frob", 2, "no command `frob`" },
		{ "ppdctl record", 125, "needs a command" },
		{ "ppdctl run -o", 125, "--output needs FILE" },
		{ "ppdctl races --frob", 2, "no option --frob" },
		{ "ppdctl races --json=1", 2, "takes no value" },
		{ "ppdctl races file", 2, "named with -i" },
		{ "ppdctl print", 2, "needs an expression" },
		{ "ppdctl print a + b", 2, "quote it" },
		{ "ppdctl print -x", 2, "put `--` before" },
		{ "ppdctl print x --at a.c", 2, "FILE:LINE" },
		{ "ppdctl print x --at a.c:3#0", 2, "counted from 1" },
		{ "ppdctl print x --at a.c:3 --crash", 2, "give one" },
		{ "ppdctl why", 2, "or --node" },
		{ "ppdctl why x --depth -1", 2, "or `all`" },
		{ "ppdctl why x --thread 4294967296", 2, "takes a number" },
		{ "ppdctl info -i missing", 1, "no \\x1b[2Jfile" },
		{ "ppdctl info >/dev/full", 1, "cannot write" },
		{ "ppdctl why x -i dangling", 1, "names node 99" },
		{ "ppdctl graph -i dangling", 1, "an event that it lacks" },
		{ "ppdctl impact x --race 1", 2, "one of an expression" },
		{ "ppdctl path x --from a.c:1", 2, "two expressions" },
		{ "ppdctl path x y", 2, "give --from" },
		{ "ppdctl path x y --from a.c", 2, "--from takes FILE:LINE" },
		{ "ppdctl loops --at a.c:3#2", 2, "--at takes FILE:LINE" },
		{ "ppdctl uses", 2, "takes one name" },
		{ "ppdctl races --suppressions none", 1, "cannot open the suppressions in none" },
		{ "ppdctl races --suppressions /dev/zero", 1, "larger than the 2 MB" },
		{ "ppdctl run --suppressions none -- echo ran", 125, "cannot open the suppressions" },
	};

	for (size_t i = 0; i < COUNT_OF(mistakes); i++) {
		cr_expect_eq(shell(mistakes[i].command), mistakes[i].status, "%s", mistakes[i].command);
		cr_expect_str_eq(slurp("out"), "");
		expect_in(slurp("err"), mistakes[i].message);
	}
}

Test(ask, every_listed_command_has_help)
{
	cr_assert_eq(shell("for command in $(ppdctl --help | sed -n 's/^  \\([a-z]*\\) .*/\\1/p'); do "
			   "ppdctl $command --help | grep \"^Usage: ppdctl $command\" || exit; done"),
		     0);
	expect_in(slurp("out"), "ppdctl events");
}

Test(ask, flags_reach_the_worker)
{
	shell("ppdctl why -i echo 'a[1]' --at a.c:3#2 --thread 4 --frame 1 --depth 5");
	expect_in(slurp("out"), "`a[1]` at `a.c:3#2` crash 0 thread 4 frame 1 depth 5 all 0 node 0");
	shell("ppdctl flowback -i echo --crash --depth all --node 9");
	expect_in(slurp("out"), "`` at `` crash 1 thread 0 frame 0 depth 0 all 1 node 9");
}

Test(ask, flowback_is_a_tree_that_draws_shared_nodes_and_cycles_once)
{
	cr_assert_eq(shell("ppdctl why total -i \"it's\""), 0);
	cr_expect_str_eq(slurp("out"),
			 "total = 1183              bank.c:41   main   thread 1\n"
			 "│   41 | report(total);\n"
			 "└─ total = 1183           bank.c:27   work   thread 2 \"worker\"   via mutex lock  9 times\n"
			 "   │   27 | total += cost;\n"
			 "   ├─ total = 1183        bank.c:27   work   thread 2 \"worker\"   9 times  [loops back]\n"
			 "   ├─ cost = -7           bank.c:12   work   thread 3 \"worker\"   RACE  [expand: --node 3]\n"
			 "   │      12 | cost = price(job);\n"
			 "   └─ cost < 0 was true   bank.c:26   work   thread 2 \"worker\"   control\n"
			 "      └─ cost = -7        bank.c:12   work   thread 3 \"worker\"   [see above]\n"
			 "\nLimits:\n  - " SAMPLE_LIMIT "\n"
			 "\nNext: ppdctl why -i 'it'\\''s' --node 3\n");
}

Test(ask, long_chain_is_drawn_whole_within_the_screen)
{
	cr_assert_eq(shell("ppdctl why x -i chain >tree && grep 'x = 50000' tree && ! grep -E '.{120}' tree"), 0);
}

Test(ask, race_shows_stacks_values_locks_and_allocation)
{
	cr_assert_eq(shell("ppdctl races"), 0);
	cr_expect_str_eq(slurp("out"), "Race 2: read-write on b->sum (observed 12 times; affected by race 1)\n"
				       "  write of 14 by thread 2 \"worker\", holding audit_lock\n"
				       "    #0 add    bank.c:27   b->sum += n;\n"
				       "    #1 work   bank.c:33   add(b, 7);\n"
				       "  read of 7 by thread 3 \"worker\", holding no lock\n"
				       "    #0 add    bank.c:27   b->sum += n;\n"
				       "    #1 work   bank.c:33   add(b, 7);\n"
				       "  in a block of 16 bytes, allocated by thread 1\n"
				       "    #0 main   bank.c:40   b = malloc(16);\n"
				       "\n1 race in ppd.data.\n"
				       "\nLimits:\n  - " SAMPLE_LIMIT "\n"
				       "\nNext: ppdctl why 'b->sum' --at bank.c:27#4 --thread 3\n");
}

Test(ask, races_fold_under_their_first_cause_and_none_is_lost_in_a_cycle)
{
	cr_assert_eq(shell("ppdctl races -i tangle | grep -o '^ *Race .'"), 0);
	cr_expect_str_eq(slurp("out"), "Race 1\n    Race 2\n    Race 3\nRace 4\n    Race 5\n");
	cr_assert_eq(shell("ppdctl races -i tangle --unfold | grep -c '^Race'"), 0);
	cr_expect_str_eq(slurp("out"), "5\n");
	shell("ppdctl races -i tangle");
	expect_in(slurp("out"),
		  "  => An update was lost.\n  A schedule that shows it:\n    1. thread 3 takes audit_lock\n");
}

Test(ask, suppressions_reach_the_worker_byte_for_byte)
{
	shell("printf 'r\\0a\\0c\\0' >file; ppdctl races -i tangle --suppressions file");
	expect_in(slurp("out"), "6 races suppressed");
	shell("ppdctl run -o tangle --suppressions file -- true");
	expect_in(slurp("err"), "6 races suppressed");
}

Test(ask, deadlock_shows_who_holds_what_and_waits_where)
{
	shell("ppdctl deadlocks");
	expect_in(slurp("out"), "Deadlock 1: 2 threads (observed)\n"
				"  thread 2 \"worker\" waits for b\n"
				"    #0 work   bank.c:21   lock(next);\n"
				"    holding a, taken at bank.c:20\n");
}

Test(ask, impact_is_a_tree_of_effects)
{
	cr_assert_eq(shell("ppdctl impact --race 1 | grep bank.c | sed 's/  *bank.c.*//'"), 0);
	cr_expect_str_eq(slurp("out"), "cost = -7\n"
				       "├─ total = 1183\n"
				       "│  ├─ total = 1183\n"
				       "│  └─ total = 1183\n"
				       "└─ cost < 0 was true\n"
				       "   └─ total = 1183\n");
}

Test(ask, slice_marks_its_lines_in_the_source)
{
	shell("ppdctl slice x");
	expect_in(slurp("out"), "a.c\n"
				"      1 | one\n"
				">     2 |     two\n"
				">     3 | three\n"
				"      4 | four\n"
				"      5 | five\n"
				"    ...\n"
				"      8 | eight\n"
				"      9 | nine\n"
				">    10 | ten\n"
				"\ngone.c\n"
				">     7 | \n"
				"\n4 lines in 2 files led to x.\n");
	shell("ppdctl slice x --data-only");
	expect_in(slurp("out"), "1 line in 1 file");
}

Test(ask, path_shows_a_chain_or_says_that_there_is_none)
{
	shell("ppdctl path x y --from a.c:1 --at a.c:2");
	expect_in(slurp("out"), "y = a.c:2\n└─ x = a.c:1   control\n");
	shell("ppdctl path x y --from a.c:1 --at a.c:2 --data-only");
	expect_in(slurp("out"), "No chain of data dependences leads from x to y");
	expect_in(slurp("out"), "Next: ppdctl slice y --at a.c:2\n");
}

Test(ask, uses_and_graphs_have_reports)
{
	shell("ppdctl uses total; ppdctl graph; ppdctl graph --static work");
	expect_in(slurp("out"), "bank.c:27   work   write of total   total += cost;");
	expect_in(slurp("out"), "lock m     bank.c:25   after 1 (thread 2, via mutex m)");
	expect_in(slurp("out"), "control: 4");
	expect_in(slurp("out"), "May read: nothing\nMay write: total\nCalls: work\n");
}

Test(ask, escapes_and_invalid_utf8_are_made_harmless)
{
	shell("ppdctl print x --at a.c:3");
	expect_in(slurp("out"), "x = a\\x1b[2J\\xff\\xc2\\x9b\\x0ab \xc3\xa9\n");
	expect_in(slurp("out"), "Next: ppdctl why x --at a.c:3\n");
	shell("ppdctl print x --json");
	expect_in(slurp("out"), "\"a\\u001B[2J\\\\xff\\u009B\\nb \\u00E9\"");
}

Test(ask, lists_are_shortened_for_people_and_whole_in_json)
{
	shell("ppdctl history total");
	expect_in(slurp("out"), "100 earlier writes");
	expect_in(slurp("out"), "101   total = 1183   bank.c:27   thread 2 \"worker\"   total += cost;");
	shell("ppdctl history total --json");
	expect_in(slurp("out"), "\"omitted\": 0");
}

Test(ask, info_and_events_have_reports)
{
	shell("ppdctl info; ppdctl events --thread 2 --clocks");
	expect_in(slurp("out"), "1 process, 1 thread, 1.5 MB of log");
	expect_in(slurp("out"), "futex   5");
	expect_in(slurp("out"), "thread 2 \"worker\"   lock   audit_lock   bank.c:25   {2:8}");
}

/* Follows a path such as "races/0/id" into the command's answer. */
static void expect_json(const char *command, const char *path, const char *expected)
{
	cr_assert_eq(shell(command), 0);

	json_auto_t *answer = json_loads(slurp("out"), 0, NULL);
	_cleanup_free_ char *steps = xstrdup(path);
	json_t *value = answer;
	for (char *rest = steps, *step; (step = strsep(&rest, "/"));)
		value = json_is_array(value) ? json_array_get(value, strtoul(step, NULL, 10))
					     : json_object_get(value, step);

	_cleanup_free_ char *text = json_dumps(value, JSON_ENCODE_ANY);
	cr_expect_str_eq(text ?: "nothing", expected, "%s: %s is %s", command, path, text ?: "missing");
}

Test(ask, json_has_the_documented_members)
{
	expect_json("ppdctl races --json", "races/0/kind", "\"read-write\"");
	expect_json("ppdctl races --json", "races/0/certainty", "\"observed\"");
	expect_json("ppdctl races --json", "races/0/affected_by", "[1]");
	expect_json("ppdctl races --json", "races/0/accesses/1/op", "\"read\"");
	expect_json("ppdctl races --json", "races/0/accesses/1/stack/1/line", "33");
	expect_json("ppdctl races --json -i clean", "races", "[]");
	expect_json("ppdctl why x --json", "root", "1");
	expect_json("ppdctl why x --json", "nodes/2/thread", "3");
	expect_json("ppdctl why x --json", "edges/3", "{\"from\": 3, \"to\": 2, \"kind\": \"race\", \"via\": \"\"}");
	expect_json("ppdctl races --json -i tangle", "races/0/consequences", "[\"An update was lost.\"]");
	expect_json("ppdctl deadlocks --json", "deadlocks/0/threads/1/holds", "[\"b\"]");
	expect_json("ppdctl impact x --json", "root", "3");
	expect_json("ppdctl slice x --json", "lines/2/line", "10");
	expect_json("ppdctl path x y --from a.c:1 --json", "found", "true");
	expect_json("ppdctl uses x --json", "uses/0/kind", "\"write\"");
	expect_json("ppdctl loops --at a.c:3 --json", "loops/0/carried/0/variable", "\"a.c:3\"");
	expect_json("ppdctl loops --json", "loops/0/carried/0/kind", "\"anti\"");
	expect_json("ppdctl graph --json", "edges/0/to", "2");
	expect_json("ppdctl graph --static f --json", "calls", "[\"f\"]");
	expect_json("ppdctl print x --json", "expression", "\"x\"");
	expect_json("ppdctl history x --json", "writes/0/value", "\"1183\"");
	expect_json("ppdctl info --json", "kernel_events", "{\"futex\": 5}");
	expect_json("ppdctl info --json", "limits", "[\"" SAMPLE_LIMIT "\"]");
	expect_json("ppdctl info --json", "limit_codes", "[\"" SAMPLE_LIMIT_CODE "\"]");
	expect_json("ppdctl info --json -i no-codes", "limit_codes", "[\"unknown\"]");
	expect_json("ppdctl races --follow --json", "limit_codes", "[\"" SAMPLE_LIMIT_CODE "\"]");
	expect_json("ppdctl report --json one two", "limit_codes", "[\"" SAMPLE_LIMIT_CODE "\"]");
	expect_json("ppdctl list --json", "limit_codes", "[]");
	expect_json("ppdctl events --json", "events/0/object", "\"0x2000\"");
}

Test(ask, private_daemon_serves_where_nothing_listens)
{
	cr_expect_eq(shell("PPD_SOCKET=$PWD/nothing ppdctl info"), 0);
}

Test(ask, example_lists_races_and_causes)
{
	cr_assert_eq(shell("explain ppd.data total bank.c:41"), 0);
	expect_in(slurp("out"), "race on b->sum: /src/bank.c:27 and /src/bank.c:27");
	expect_in(slurp("out"), "    cost = -7 at /src/bank.c:12");
}

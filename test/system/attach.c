/* Attaching: how names are found, and which processes are watched. cases/attach/ has what they are seen to do. */
#include "test/system/target.h"

SYSTEM_SUITE(attaching);

#define BUILD "gcc -O1 -pthread -D_GNU_SOURCE -I\"$CASES\" \"$CASES/attach/parts/racer.c\" "

static json_t *only_race(void)
{
	json_t *races = list_of(ask("races"), "races");

	cr_assert_eq(json_array_size(races), 1, "%s: %s", criterion_current_test->name, run("ppdctl races --possible"));
	return json_array_get(races, 0);
}

static const char *limits(void)
{
	return json_dumps(list_of(ask("races"), "limits"), 0);
}

static void attach_to(const char *command)
{
	struct target target = target_start(command);

	target_attach(&target, "");
	target_finish(&target);
}

static void assert_race_has_names(void)
{
	const json_t *race = only_race(), *access = json_array_get(list_of(race, "accesses"), 0);

	cr_assert_str_eq(text_of(race, "variable"), "hits");
	cr_assert_str_eq(text_of(access, "function"), "count");
	cr_assert_str_eq(text_of(access, "source"), "hits++;");
	cr_assert_str_eq(text_of(json_array_get(list_of(access, "stack"), 1), "function"), "repeat_step");
}

Test(attaching, program_at_a_fixed_address_is_named_after_it_is_gone)
{
	run(BUILD "-g -fno-pie -no-pie -o racer");
	attach_to("./racer");
	run("rm racer");
	assert_race_has_names();
}

Test(attaching, static_program_is_watched)
{
	run(BUILD "-g -static -o racer");
	attach_to("./racer");
	assert_race_has_names();
}

Test(attaching, debug_file_is_found_by_build_id)
{
	run(BUILD
	    "-g -Wl,--build-id=0xabcdef12 -o racer && mkdir -p debug/.build-id/ab && "
	    "objcopy --only-keep-debug --compress-debug-sections racer debug/.build-id/ab/cdef12.debug && strip racer");
	setenv("PPD_DEBUG_DIR", xasprintf("%s/debug", getenv("PPD_TEST_SCRATCH")), 1);
	attach_to("./racer");
	assert_race_has_names();
}

Test(attaching, debug_file_is_found_by_its_link)
{
	run(BUILD "-g -o racer && objcopy --only-keep-debug racer racer.debug && strip racer && "
		  "objcopy --add-gnu-debuglink=racer.debug racer");
	attach_to("./racer");
	assert_race_has_names();
}

Test(attaching, stripped_program_gets_offsets_and_a_hint)
{
	run(BUILD "-s -Wl,--build-id=0xabcdef12 -o racer");
	attach_to("./racer");
	assert_holds(text_of(only_race(), "variable"), "racer+0x");
	assert_holds(text_of(json_array_get(list_of(only_race(), "accesses"), 0), "function"), "racer+0x");
	assert_holds(limits(), "debug package for build ID abcdef12");
}

Test(attaching, replaced_binary_is_read_as_it_runs)
{
	run(BUILD "-g -o racer");

	struct target target = target_start("./racer");

	run("rm racer && cp /bin/true racer");
	target_attach(&target, "");
	target_finish(&target);
	assert_race_has_names();
}

Test(attaching, target_may_be_in_other_mount_and_pid_namespaces)
{
	run(BUILD "-g -o racer && mkdir inside");

	struct target outer = target_start("unshare --mount --pid --fork sh -c "
					   "'mount -t tmpfs none inside && mv racer inside && exec inside/racer'");
	struct target inner = { .pid = atoi(run("cat /proc/%d/task/%d/children", outer.pid, outer.pid)), .others = "" };

	target_attach(&inner, "");
	target_finish(&outer);
	assert_race_has_names();
	cr_assert_eq(number_of(json_array_get(list_of(only_race(), "accesses"), 0), "pid"), inner.pid);
}

Test(attaching, unprivileged_target_is_protected_too)
{
	run(BUILD "-g -o racer && chmod 755 . racer");
	attach_to("setpriv --reuid 65534 --regid 65534 --clear-groups ./racer");
	assert_race_has_names();
	cr_assert(!strstr(limits(), "shared variables were looked for"), "%s", limits());
}

Test(attaching, uprobes_of_older_kernels_find_the_race)
{
	run(BUILD "-g -o racer");
	setenv("PPD_SINGLE_UPROBES", "1", 1);
	attach_to("./racer");
	assert_race_has_names();
}

Test(attaching, unknown_watch_is_refused_and_makes_no_file)
{
	run(BUILD "-g -o racer");

	struct target target = target_start("./racer");
	struct outcome outcome = try_run("ppdctl attach %d --watch hist", target.pid);

	cr_assert_eq(outcome.status, 125);
	assert_holds(outcome.err, "cannot watch hist");
	assert_holds(outcome.err, "hits");
	cr_assert_eq(access("ppd.data", F_OK), -1);
	target_finish(&target);
}

Test(attaching, capture_follows_an_exec_and_ends_with_its_target)
{
	run(BUILD "-g -o racer");

	struct target target =
		target_start("sh -c 'echo ready; until [ -e go ]; do sleep 0.05; done; exec ./racer 1500'");

	cr_assert_eq(try_run("ppdctl attach %d --budget 100 2> >(read -r && touch go && cat)", target.pid).status, 66);
	target_finish(&target);
	assert_race_has_names();
}

Test(attaching, graph_names_the_lock_between_threads)
{
	run("gcc -g -pthread -D_GNU_SOURCE -I\"$CASES\" \"$CASES/attach/mutex_guards_only_what_it_encloses.c\" -o "
	    "program");
	attach_to("./program");
	assert_holds(json_dumps(list_of(ask("graph"), "edges"), 0), "lock lock");
	assert_holds(json_dumps(list_of(ask("why tally.inside --depth 50"), "edges"), 0), "lock lock");
	assert_holds(run("ppdctl events"), "unlock");
}

Test(attaching, run_watches_an_unprepared_command_and_leaves_its_shell_alone)
{
	if (geteuid() != 0)
		skip_unprivileged("watching needs root");
	run(BUILD "-g -o racer");
	cr_assert_eq(try_run("ppdctl run -- sh -c './racer 1500; true'").status, 66);
	assert_race_has_names();
	assert_holds(limits(), "(racer) is unprepared");
	cr_assert(!strstr(limits(), "(sh)"), "%s", limits());
}

Test(attaching, one_recording_holds_processes_of_both_kinds)
{
	if (geteuid() != 0)
		skip_unprivileged("watching needs root");
	run(BUILD "-g -o racer && ppd-cc -Dhits=prepared_hits -pthread -D_GNU_SOURCE -I\"$CASES\" "
		  "\"$CASES/attach/parts/racer.c\" -o prepared");
	run("ppdctl record -- sh -c './prepared 300 & ./racer 1500; wait'");

	json_t *races = list_of(ask("races"), "races");

	cr_assert_eq(json_array_size(races), 2);
	cr_assert_str_eq(text_of(json_array_get(races, 0), "variable"), "prepared_hits");
	cr_assert_str_eq(text_of(json_array_get(races, 1), "variable"), "hits");
	cr_assert(!strstr(limits(), "(prepared)"), "%s", limits());
	cr_assert_gt(json_array_size(list_of(ask("history hits"), "writes")), 0);
}

Test(attaching, set_user_id_program_is_followed_no_further)
{
	if (geteuid() != 0)
		skip_unprivileged("watching needs root");
	run(BUILD "-g -o racer && chown 65534 racer && chmod 4755 racer");
	run("ppdctl record -- sh -c './racer 200; true'");
	assert_holds(limits(), "gained privileges by running a program such as ./racer");
	cr_assert_eq(json_array_size(list_of(ask("info"), "threads")), 2, "its threads were seen");
}

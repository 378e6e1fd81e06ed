/* `ppdctl info` pieces processes and threads together from the several tables of a recording. */
#include <signal.h>
#include <sys/wait.h>

#include "daemon/store/writer.h"
#include "test/system/shell.h"

SYSTEM_SUITE(info);

/* A shell runs an unprepared child. Then a prepared process crashes in a signal handler. */
static void write_recording(void)
{
	static const struct kernel_event events[] = {
		{ PROBE_CLONE, .pid = 1, .object = 2, .operands = { 2 }, .text = "" },
		{ PROBE_EXEC, .pid = 2, .text = "/bin/true" },
		{ PROBE_EXIT, .pid = 2, .operands = { 1, 0 }, .text = "" },
	};
	static const struct stream_info streams[] = {
		{ 1, STREAM_PROCESS, 1, .pid = 3, .state = STREAM_OPEN, .name = "./crash now" },
		{ 2, STREAM_THREAD, 1, .pid = 3, .state = STREAM_OPEN, .name = "main", .log_bytes = 100 },
		{ 3, STREAM_HANDLER, 1, .parent = 2, .pid = 3, .state = STREAM_OPEN, .fatal.number = SIGSEGV,
		  .name = "", .log_bytes = 20 },
	};
	struct recording_summary summary = { .command_pid = 1,
					     .command_status = W_EXITCODE(3, 0),
					     .command = "sh script" };
	_cleanup_(writer_freep) struct writer *writer = NULL;

	assert_ok(writer_new(&writer, "ppd.data"));
	for (size_t i = 0; i < COUNT_OF(events); i++)
		assert_ok(writer_add_kernel_event(writer, &events[i]));
	for (size_t i = 0; i < COUNT_OF(streams); i++)
		assert_ok(writer_add_stream(writer, &streams[i]));
	assert_ok(writer_commit(writer, &summary));
}

Test(info, joins_the_command_its_unprepared_children_and_the_streams)
{
	write_recording();

	json_t *info = ask("info"), *processes = list_of(info, "processes"), *threads = list_of(info, "threads");
	json_t *child = json_array_get(processes, 1), *crashed = json_array_get(processes, 2);
	json_t *thread = json_array_get(threads, 0);

	cr_assert(json_array_size(processes) == 3 && json_array_size(threads) == 1);
	cr_assert(json_object_size(json_object_get(info, "kernel_events")) == 3 && number_of(info, "log_bytes") == 120);
	cr_assert_str_eq(text_of(json_array_get(processes, 0), "ending"), "exited with status 3");
	cr_assert(number_of(child, "parent") == 1 && !strcmp(text_of(child, "name"), "/bin/true"));
	cr_assert_str_eq(text_of(child, "ending"), "exited with status 0");
	cr_assert_str_eq(text_of(crashed, "name"), "./crash now");
	cr_assert_str_eq(text_of(crashed, "ending"), "killed by SIGSEGV");
	cr_assert(number_of(thread, "thread") == 1 && number_of(thread, "log_bytes") == 120);
	cr_assert_eq(number_of(thread, "signal"), SIGSEGV);
}

/* libppdclient, against a real ppdd and against a mock one that misbehaves. */
#include <signal.h>
#include <sys/socket.h>

#include "proto/wire.h"
#include "test/unit/client/samples.h"
#include "test/unit/client/stage.h"

TestSuite(library, .init = stage_open_with_service, .fini = stage_close, .timeout = 60);
TestSuite(mock_daemon, .init = stage_open, .fini = stage_close, .timeout = 60);

static struct ppd_client *client;
static struct ppd_recording *recording;

static void open_recording(const char *path, const struct ppd_client_opts *opts)
{
	cr_assert_eq(ppd_client_new(opts, &client), 0, "%s", ppd_error_message());
	cr_assert_eq(ppd_recording_new(client, path, &recording), 0);
}

Test(library, graph_is_linked_and_outlives_its_client)
{
	struct ppd_graph *graph;

	open_recording("any", NULL);
	cr_assert_eq(ppd_flowback(recording, "total", NULL, &graph), 0);
	ppd_recording_free(recording);
	ppd_client_free(client);

	const struct ppd_node *write = graph->root->causes[0]->from;
	cr_expect_eq(write->cause_count, 3);
	cr_expect_eq(write->causes[0]->from, write);
	cr_expect_str_eq(write->causes[1]->from->variable, "cost");
	cr_expect_str_eq(ppd_result_limits(graph)[0], SAMPLE_LIMIT);
	cr_expect_null(ppd_result_limits(graph)[1]);
	cr_expect_str_eq(ppd_result_limit_codes(graph)[0], SAMPLE_LIMIT_CODE);
	cr_expect_null(ppd_result_limit_codes(graph)[1]);
	ppd_result_free(graph);
}

Test(library, limit_codes_are_unknown_where_an_older_daemon_sends_none)
{
	struct ppd_info *info;

	open_recording("no-codes", NULL);
	cr_assert_eq(ppd_describe(recording, NULL, &info), 0);
	cr_expect_str_eq(ppd_result_limits(info)[0], SAMPLE_LIMIT);
	cr_expect_str_eq(ppd_result_limit_codes(info)[0], "unknown");
	cr_expect_null(ppd_result_limit_codes(info)[1]);
	ppd_result_free(info);
	ppd_recording_free(recording);
	ppd_client_free(client);
}

Test(library, options_of_older_and_newer_callers_are_taken_unless_unknown_ones_are_set)
{
	struct ppd_history_opts older = { .size = offsetof(struct ppd_history_opts, limit), .limit = 7 };
	struct {
		struct ppd_history_opts known;
		uint64_t added;
	} newer = { { .size = sizeof(newer), .limit = 7 }, 0 };
	struct ppd_history *history;

	open_recording("any", NULL);
	cr_assert_eq(ppd_list_writes(recording, "x", &older, &history), 0);
	cr_expect_eq(history->omitted, 0);
	ppd_result_free(history);
	cr_assert_eq(ppd_list_writes(recording, "x", &newer.known, &history), 0);
	cr_expect_eq(history->omitted, 7);
	ppd_result_free(history);

	newer.added = 1;
	cr_expect_eq(ppd_list_writes(recording, "x", &newer.known, &history), PPD_ERR_UNSUPPORTED);
	cr_expect_null(history);
	cr_expect_eq(ppd_list_writes(recording, "x", &(struct ppd_history_opts){ 0 }, &history), PPD_ERR_USAGE);
}

static bool cancel(const struct ppd_progress *progress, void *worker)
{
	cr_expect_str_eq(progress->stage, "replaying");
	*(pid_t *)worker = (pid_t)progress->done;
	return false;
}

Test(library, progress_callback_can_cancel_a_query)
{
	pid_t worker = 0;
	struct ppd_client_opts opts = { .size = sizeof(opts), .progress = cancel, .progress_data = &worker };
	struct ppd_races *races;

	open_recording("stall", &opts);
	cr_assert_eq(ppd_find_races(recording, NULL, &races), PPD_ERR_CANCELLED);
	EVENTUALLY(kill(worker, 0) < 0);
	cr_expect_eq(ppd_find_races(recording, NULL, &races), PPD_ERR_SYSTEM);
}

Test(library, capture_that_is_freed_unfinished_leaves_no_file)
{
	char *argv[] = { "sh", "-c", "exit $STATUS", NULL };
	struct ppd_spawn_opts opts = { .size = sizeof(opts), .environment = (char *[]){ "STATUS=5", NULL } };
	struct ppd_capture *capture;
	int status;

	cr_assert_eq(ppd_client_new(NULL, &client), 0);
	cr_assert_eq(ppd_capture_spawn(client, argv, &opts, &capture), 0, "%s", ppd_error_message());
	cr_assert_eq(ppd_capture_wait(capture, &status), 0);
	cr_expect_eq(WEXITSTATUS(status), 5);
	ppd_capture_free(capture);
	cr_expect_neq(access(PPD_DEFAULT_FILE, F_OK), 0);
}

static const struct ppd_client_opts to_mock = { .size = sizeof(to_mock), .socket = "mock" };

static void answer_once(int fd, const Ppd__Reply *reply)
{
	_cleanup_(wire_clear) struct wire_message in = { 0 };
	_cleanup_(wire_clear) struct wire_message out = { 0 };

	if (wire_receive(&in, fd, WIRE_REQUEST_LIMIT) == 0 && reply &&
	    wire_pack(&out, &reply->base, 0, WIRE_REPLY_LIMIT) == 0)
		wire_send(&out, fd);
}

/* It greets one client in `version`, gives `reply` to the next request unless that is NULL, and hangs up. */
static void start_mock(uint32_t version, const Ppd__Reply *reply)
{
	_cleanup_close_ int listener = socket(AF_UNIX, SOCK_STREAM, 0);
	struct sockaddr_un address;

	wire_address(&address, to_mock.socket);
	cr_assert(bind(listener, (struct sockaddr *)&address, sizeof(address)) == 0 && listen(listener, 1) == 0);
	if (fork())
		return;

	alarm(60);
	int fd = accept(listener, NULL, NULL);
	answer_once(fd,
		    MESSAGE(Reply, reply, .body_case = PPD__REPLY__BODY_HELLO,
			    .hello = MESSAGE(Hello, hello, .oldest = version, .newest = version, .release = "9.0")));
	answer_once(fd, reply);
	_exit(EXIT_SUCCESS);
}

Test(mock_daemon, named_socket_must_be_served)
{
	cr_expect_eq(ppd_client_new(&to_mock, &client), PPD_ERR_NOT_FOUND);
	cr_expect_null(client);
}

Test(mock_daemon, long_message_keeps_its_cause)
{
	_cleanup_free_ char *path = xasprintf("%10000s", "");

	cr_expect_neq(ppd_client_new(&(struct ppd_client_opts){ .size = sizeof(to_mock), .socket = path }, &client), 0);
	expect_in(ppd_error_message(), "cannot connect");
	expect_in(ppd_error_message(), "File name too long");
}

Test(mock_daemon, daemon_with_no_shared_protocol_is_refused)
{
	start_mock(PROTOCOL_NEWEST + 1, NULL);
	cr_expect_eq(ppd_client_new(&to_mock, &client), PPD_ERR_UNSUPPORTED);
	expect_in(ppd_error_message(), "ppdd 9.0");
	expect_in(ppd_error_message(), "upgrade ppd");
}

Test(mock_daemon, daemon_that_hangs_up_is_an_error)
{
	struct ppd_info *info;

	start_mock(PROTOCOL_NEWEST, NULL);
	open_recording("any", &to_mock);
	cr_expect_eq(ppd_describe(recording, NULL, &info), PPD_ERR_SYSTEM);
	expect_in(ppd_error_message(), "hung up");
}

Test(mock_daemon, answer_to_another_question_is_refused)
{
	struct ppd_info *info;

	start_mock(PROTOCOL_NEWEST,
		   MESSAGE(Reply, reply, .body_case = PPD__REPLY__BODY_ANSWER, .answer = MESSAGE(Answer, answer)));
	open_recording("any", &to_mock);
	cr_expect_eq(ppd_describe(recording, NULL, &info), PPD_ERR_FORMAT);
}

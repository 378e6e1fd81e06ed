/* One worker that answers many questions must give the replies of a new worker for each, whatever their order. */
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "proto/ppd.pb-c.h"
#include "proto/wire.h"
#include "proto/worker.h"
#include "test/system/shell.h"

#define REQUEST(type, ...) (&(Ppd__##type){ PROTOBUF_C_MESSAGE_INIT(descriptor_of(#type)), __VA_ARGS__ })
#define AT(line) REQUEST(Where, .at = "session.c:" #line)
#define QUESTION(NAME, member, request)                                                                                \
	{ PROTOBUF_C_MESSAGE_INIT(&ppd__query__descriptor), "ppd.data", PPD__QUERY__QUESTION_##NAME, .member = request }

enum {
	ROUNDS = 3
};

SYSTEM_SUITE(session);

struct worker {
	pid_t pid;
	int socket;
};

static const ProtobufCMessageDescriptor *descriptor_of(const char *type)
{
	for (unsigned i = 1; i < ppd__query__descriptor.n_fields; i++) {
		const ProtobufCMessageDescriptor *request = ppd__query__descriptor.fields[i].descriptor;

		if (!strcmp(request->short_name, type))
			return request;
	}
	cr_assert_str_eq(type, "Where");
	return &ppd__where__descriptor;
}

static struct worker start_worker(char *option)
{
	char *words[] = { xasprintf("%s/" PPD_PRIVATE_DIR "/" WORKER_PROGRAM, getenv("PPD_PREFIX")), option, NULL };
	posix_spawn_file_actions_t actions;
	struct worker worker;
	int pair[2];

	cr_assert_eq(socketpair(AF_UNIX, SOCK_STREAM, 0, pair), 0);
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, pair[1], WORKER_SOCKET);
	posix_spawn_file_actions_addclosefrom_np(&actions, WORKER_SOCKET + 1);
	cr_assert_eq(posix_spawn(&worker.pid, words[0], &actions, NULL, words, environ), 0);
	close(pair[1]);
	worker.socket = pair[0];
	return worker;
}

static int stop_worker(struct worker worker)
{
	int status;

	close(worker.socket);
	cr_assert_eq(waitpid(worker.pid, &status, 0), worker.pid);
	return status;
}

/* Yields the last reply, after those that tell of progress. */
static struct wire_message put(struct worker worker, Ppd__Query *question)
{
	Ppd__Request request = PPD__REQUEST__INIT;
	struct wire_message message = { 0 };

	request.body_case = PPD__REQUEST__BODY_QUERY;
	request.query = question;
	cr_assert_eq(wire_pack(&message, &request.base, 0, WIRE_REQUEST_LIMIT) ?: wire_send(&message, worker.socket),
		     0);
	do {
		wire_clear(&message);
		cr_assert_eq(wire_receive(&message, worker.socket, WIRE_REPLY_LIMIT), 0, "the worker has ended");
	} while (message.header.flags & WIRE_MORE);
	return message;
}

static Ppd__Reply *unpack(struct wire_message message)
{
	return ppd__reply__unpack(NULL, message.header.size, message.bytes);
}

static struct wire_message put_to_new_worker(Ppd__Query *question)
{
	struct worker worker = start_worker(NULL);
	struct wire_message reply = put(worker, question);

	stop_worker(worker);
	return reply;
}

static void record_program(void)
{
	run("ppd-cc -O2 -fopenmp -pthread \"$CASES\"/session.c -o program");
	cr_assert_eq(try_run("ppdctl record -- ./program").status, 128 + SIGSEGV);
	setenv("PPD_INTERVAL", "100", 1);
}

static void check_in_any_order(unsigned seed)
{
	Ppd__Query races = QUESTION(RACES, races, REQUEST(RacesRequest, .predict = true));
	Ppd__Races *found = unpack(put_to_new_worker(&races))->answer->races;
	Ppd__Query questions[] = {
		/* This one fails, which must not end the session. */
		QUESTION(PRINT, print, REQUEST(PrintRequest, "nothing", AT(36))),
		races,
		QUESTION(MOMENTS, moments, REQUEST(MomentsRequest, found->n_races, found->races)),
		QUESTION(DEADLOCKS, deadlocks, REQUEST(DeadlocksRequest)),
		QUESTION(LOOPS, loops, REQUEST(LoopsRequest)),
		QUESTION(LOOPS, loops, REQUEST(LoopsRequest, "session.c:36")),
		QUESTION(PRINT, print, REQUEST(PrintRequest, "sum", AT(36))),
		QUESTION(PRINT, print, REQUEST(PrintRequest, "hits")),
		QUESTION(HISTORY, history, REQUEST(HistoryRequest, "sum", AT(37))),
		QUESTION(FLOWBACK, flowback, REQUEST(FlowbackRequest, "total", AT(34))),
		QUESTION(IMPACT, impact, REQUEST(ImpactRequest, "amount", AT(11))),
		QUESTION(IMPACT, impact, REQUEST(ImpactRequest, .race = 1)),
		QUESTION(SLICE, slice, REQUEST(SliceRequest, "sum", AT(37))),
		QUESTION(CHAIN, chain, REQUEST(ChainRequest, "amount", AT(11), "sum", AT(37))),
		QUESTION(USES, uses, REQUEST(UsesRequest, "total")),
		QUESTION(STATIC_GRAPH, static_graph, REQUEST(StaticGraphRequest, "add")),
		QUESTION(EVENTS, events, REQUEST(EventsRequest)),
		QUESTION(ORDER, order, REQUEST(OrderRequest)),
		QUESTION(TIMELINE, timeline, REQUEST(TimelineRequest)),
		QUESTION(INFO, info, REQUEST(InfoRequest)),
		QUESTION(SOURCES, sources, REQUEST(SourcesRequest, 1, (char *[]){ "session.c" })),
		QUESTION(CRASHES, crashes, REQUEST(CrashesRequest)),
	};
	struct wire_message wanted[COUNT_OF(questions)];
	uint64_t kinds = 0;

	cr_assert_eq(found->n_races, 1);
	for (size_t i = 0; i < COUNT_OF(questions); i++) {
		Ppd__Reply *reply = unpack(wanted[i] = put_to_new_worker(&questions[i]));

		cr_assert_eq(reply->body_case == PPD__REPLY__BODY_ANSWER, i > 0, "question %zu: %s", i,
			     reply->body_case == PPD__REPLY__BODY_ERROR ? reply->error->message : "it has an answer");
		kinds |= 1ull << questions[i].question_case;
	}
	cr_assert_eq((unsigned)__builtin_popcountll(kinds), ppd__query__descriptor.n_fields - 1,
		     "a kind of query is not among the questions");

	/* With an even seed the session builds the index itself, and with an odd one it finds that in the cache. */
	if (seed % 2 == 0)
		run("rm \"$XDG_CACHE_HOME\"/ppd/*.index");

	struct worker worker = start_worker(WORKER_MANY_OPTION);
	for (size_t turn = 0; turn < ROUNDS * COUNT_OF(questions); turn++) {
		size_t i = turn < COUNT_OF(questions) ? (turn + 1) % COUNT_OF(questions)
						      : rand_r(&seed) % COUNT_OF(questions);
		struct wire_message reply = put(worker, &questions[i]);

		cr_assert(reply.header.size == wanted[i].header.size &&
				  !memcmp(reply.bytes, wanted[i].bytes, reply.header.size),
			  "at turn %zu, question %zu gets another reply", turn, i);
		unlink("ppd.data");
	}
	cr_assert_eq(stop_worker(worker), 0);
}

Test(session, worker_that_builds_the_index_answers_as_new_ones_do)
{
	record_program();
	check_in_any_order(2);
}

Test(session, worker_with_shards_and_a_cached_index_answers_as_new_ones_do)
{
	setenv("PPD_SCOUTS", "2", 1);
	setenv("PPD_GOOD_CODE", "1", 1);
	record_program();
	check_in_any_order(1);
}

/* Answers that use every field, with text that would upset a terminal. */
#include "test/unit/client/samples.h"

#include <inttypes.h>
#include <string.h>

#include "common/error.h"
#include "daemon/worker/replies/message.h"

#define HOSTILE "a\033[2J\xff\xc2\x9b\nb \xc3\xa9"

static Ppd__Place *place(unsigned line, unsigned thread, char *source)
{
	return MESSAGE(Place, place, .file = "/src/bank.c", .line = line, .function = thread == 1 ? "main" : "work",
		       .thread = thread, .thread_name = thread == 1 ? "" : "worker", .pid = 100, .source = source);
}

static Ppd__Access *access_by(unsigned thread, Ppd__Access__Op op, char *value)
{
	Ppd__Access *access =
		MESSAGE(Access, access, .place = place(27, thread, ""), .op = op, .value = value, .at = "bank.c:27#4");

	APPEND(access, stack,
	       MESSAGE(Frame, frame, .file = "/src/bank.c", .line = 27, .function = "add", .source = "\tb->sum += n;"));
	APPEND(access, stack,
	       MESSAGE(Frame, frame, .file = "/src/bank.c", .line = 33, .function = "work", .source = "\tadd(b, 7);"));
	if (op == PPD__ACCESS__OP__WRITE)
		APPEND(access, locks, "audit_lock");
	return access;
}

static Ppd__Races *races(const char *path)
{
	Ppd__Races *all = MESSAGE_NEW(races);

	if (!strcmp(path, "clean"))
		return all;

	Ppd__Race *race = APPEND(all, races,
				 MESSAGE(Race, race, .id = 2, .variable = "b->sum", .kind = PPD__RACE__KIND__READ_WRITE,
					 .count = 12, .address = 0x1008, .size = 4));
	if (!strcmp(path, "possible"))
		race->certainty = PPD__RACE__CERTAINTY__POSSIBLE;
	race->allocation = MESSAGE(Allocation, allocation, .place = place(40, 1, "b = malloc(16);"), .size = 16);
	APPEND(race, affected_by, 1);
	APPEND(race, accesses, access_by(2, PPD__ACCESS__OP__WRITE, "14"));
	APPEND(race, accesses, access_by(3, PPD__ACCESS__OP__READ, "7"));
	return all;
}

/* Race 1 affects 2, which affects 3. Races 4 and 5 affect one another. */
static Ppd__Races *tangled_races(const Ppd__RacesRequest *request)
{
	static const uint32_t ids_and_causes[][2] = { { 3, 2 }, { 4, 5 }, { 2, 1 }, { 1, 0 }, { 5, 4 } };
	Ppd__Races *all = MESSAGE_NEW(races);

	for (size_t i = 0; i < COUNT_OF(ids_and_causes); i++) {
		Ppd__Race *race = APPEND(all, races, races("")->races[0]);

		race->id = ids_and_causes[i][0];
		race->affected_by[0] = ids_and_causes[i][1];
		race->n_affected_by = race->affected_by[0] != 0;
		APPEND(race, consequences, "An update was lost.");
		APPEND(race, schedule, "thread 3 takes audit_lock");
	}
	all->suppressed = request->suppressions ? request->suppressions->contents.len : 0;
	return all;
}

static Ppd__Node *add_node(Ppd__Graph *graph, char *variable, char *value, Ppd__Place *where)
{
	return APPEND(graph, nodes,
		      MESSAGE(Node, node, .id = graph->n_nodes + 1, .kind = PPD__NODE__KIND__WRITE,
			      .variable = variable, .value = value, .place = where));
}

static Ppd__Edge *add_edge(Ppd__Graph *graph, uint64_t from, uint64_t to, Ppd__Edge__Kind kind)
{
	return APPEND(graph, edges, MESSAGE(Edge, edge, .from = from, .to = to, .kind = kind));
}

/* Node 2 is its own cause, and node 3 is reached twice. */
static void fill_graph(Ppd__Graph *graph)
{
	add_node(graph, "total", "1183", place(41, 1, "  report(total);"))->kind = PPD__NODE__KIND__VALUE;
	add_node(graph, "total", "1183", place(27, 2, "total += cost;"))->count = 9;
	add_node(graph, "cost", "-7", place(12, 3, "cost = price(job);"))->more = true;
	add_node(graph, "cost < 0", "true", place(26, 2, ""))->kind = PPD__NODE__KIND__BRANCH;
	add_edge(graph, 2, 1, PPD__EDGE__KIND__DATA);
	add_edge(graph, 2, 1, PPD__EDGE__KIND__SYNC)->via = "mutex lock";
	add_edge(graph, 2, 2, PPD__EDGE__KIND__DATA);
	add_edge(graph, 3, 2, PPD__EDGE__KIND__RACE);
	add_edge(graph, 4, 2, PPD__EDGE__KIND__CONTROL);
	add_edge(graph, 3, 4, PPD__EDGE__KIND__DATA);
}

static Ppd__Graph *flowback(const char *path)
{
	Ppd__Graph *graph = MESSAGE(Graph, graph, .root = 1);

	if (strcmp(path, "chain") != 0)
		fill_graph(graph);
	else
		for (unsigned i = 1; i <= SAMPLE_CHAIN_LENGTH; i++) {
			add_node(graph, "x", xasprintf("%u", i), NULL);
			if (i > 1)
				add_edge(graph, i, i - 1, PPD__EDGE__KIND__DATA);
		}
	if (!strcmp(path, "dangling"))
		add_edge(graph, 99, 1, PPD__EDGE__KIND__DATA);
	return graph;
}

static Ppd__History *history(const Ppd__HistoryRequest *request)
{
	Ppd__History *all = MESSAGE(History, history, .omitted = request->limit);

	APPEND(all, writes, MESSAGE(Write, write, .place = place(27, 2, "total += cost;"), .value = "1183"));
	return all;
}

static Ppd__Info *info(void)
{
	Ppd__Info *all = MESSAGE(Info, info, .lost_events = 3, .log_bytes = 1500000, .format = 1);

	APPEND(all, processes, MESSAGE(Process, process, .pid = 100, .name = "bank", .ending = "exited with status 0"));
	APPEND(all, threads, MESSAGE(Thread, thread, .thread = 1, .name = "main", .pid = 100, .tid = 100));
	APPEND(all, kernel_events, MESSAGE(Count, count, .kind = "futex", .count = 5));
	return all;
}

static Ppd__Events *events(const Ppd__EventsRequest *request)
{
	Ppd__Events *all = MESSAGE_NEW(events);
	Ppd__Event *event = APPEND(all, events,
				   MESSAGE(Event, event, .stamp = 5, .place = place(25, request->thread, ""),
					   .kind = "lock", .object = 0x2000, .object_name = "audit_lock"));

	APPEND(event, clock, MESSAGE(Tick, tick, .thread = 2, .time = 8));
	return all;
}

static Ppd__Deadlocks *deadlocks(void)
{
	Ppd__Deadlocks *all = MESSAGE_NEW(deadlocks);
	Ppd__Deadlock *deadlock = APPEND(all, deadlocks, MESSAGE_NEW(deadlock));

	for (unsigned i = 0; i < 2; i++) {
		Ppd__Waiter *waiter = APPEND(
			deadlock, threads,
			MESSAGE(Waiter, waiter, .place = place(21 + i, 2 + i, "lock(next);"), .wants = i ? "a" : "b"));

		APPEND(waiter, holds, MESSAGE(Hold, hold, .lock = i ? "b" : "a", .place = place(20, 2 + i, "")));
	}
	return all;
}

/* Node 3 affects the others. */
static Ppd__Graph *impact(void)
{
	Ppd__Graph *graph = MESSAGE(Graph, graph, .root = 3);

	fill_graph(graph);
	graph->nodes[2]->more = false;
	return graph;
}

static Ppd__Graph *chain(const Ppd__ChainRequest *request)
{
	Ppd__Graph *graph = MESSAGE(Graph, graph, .root = 1);

	add_node(graph, request->to_expression, request->to->at, NULL);
	if (!request->data_only) {
		add_node(graph, request->from_expression, request->from->at, NULL);
		add_edge(graph, 2, 1, PPD__EDGE__KIND__CONTROL);
	}
	return graph;
}

static Ppd__Slice *slice(const Ppd__SliceRequest *request)
{
	static char text[] = "one\n\ttwo\r\nthree\nfour\nfive\nsix\nseven\neight\nnine\nten";
	Ppd__Slice *all = MESSAGE_NEW(slice);

	APPEND(all, sources, MESSAGE(File, file, .name = "a.c", .contents = { strlen(text), (uint8_t *)text }));
	APPEND(all, lines, MESSAGE(SliceLine, slice_line, .file = "a.c", .line = 2));
	if (request->data_only)
		return all;
	APPEND(all, lines, MESSAGE(SliceLine, slice_line, .file = "a.c", .line = 3));
	APPEND(all, lines, MESSAGE(SliceLine, slice_line, .file = "a.c", .line = 10));
	APPEND(all, lines, MESSAGE(SliceLine, slice_line, .file = "gone.c", .line = 7));
	return all;
}

static Ppd__Loops *loops(const Ppd__LoopsRequest *request)
{
	Ppd__Loops *all = MESSAGE_NEW(loops);
	Ppd__Loop *loop = APPEND(all, loops, MESSAGE(Loop, loop, .kind = PPD__LOOP__KIND__SEQUENTIAL));

	APPEND(loop, carried, MESSAGE(Carried, carried, .kind = PPD__CARRIED__KIND__ANTI, .variable = request->at));
	return all;
}

static Ppd__Uses *uses(const Ppd__UsesRequest *request)
{
	Ppd__Uses *all = MESSAGE_NEW(uses);

	APPEND(all, uses,
	       MESSAGE(Use, use, .place = place(27, 0, "total += cost;"), .kind = PPD__USE__KIND__WRITE,
		       .variable = request->name));
	return all;
}

static Ppd__Order *order(const char *path)
{
	Ppd__Order *all = MESSAGE(Order, order, .events = MESSAGE_NEW(events));

	for (unsigned i = 0; i < 2; i++)
		APPEND(all->events, events,
		       MESSAGE(Event, event, .place = place(25, 2 + i, ""), .kind = i ? "lock" : "unlock",
			       .object_name = "m"));
	APPEND(all, edges, MESSAGE(Edge, edge, .from = 1, .to = strcmp(path, "dangling") ? 2 : 3, .via = "mutex m"));
	return all;
}

static Ppd__StaticGraph *static_graph(const Ppd__StaticGraphRequest *request)
{
	Ppd__StaticGraph *all = MESSAGE(StaticGraph, static_graph, .graph = flowback(""));

	APPEND(all, writes, "total");
	APPEND(all, calls, request->function);
	return all;
}

/* So that tests can see what reached the worker. */
static char *echo(const Ppd__FlowbackRequest *request)
{
	return xasprintf("`%s` at `%s` crash %d thread %u frame %u depth %u all %d node %" PRIu64, request->expression,
			 request->where->at, request->where->crash, request->where->thread, request->where->frame,
			 request->depth, request->all, request->node);
}

Ppd__Answer *sample_answer(const Ppd__Query *query)
{
	Ppd__Answer *answer = MESSAGE(Answer, answer, .result_case = (Ppd__Answer__ResultCase)query->question_case);

	APPEND(answer, limits, !strcmp(query->path, "echo") ? echo(query->flowback) : SAMPLE_LIMIT);
	if (strcmp(query->path, "no-codes") != 0)
		APPEND(answer, limit_codes, SAMPLE_LIMIT_CODE);
	if (query->question_case == PPD__QUERY__QUESTION_RACES)
		answer->races = strcmp(query->path, "tangle") ? races(query->path) : tangled_races(query->races);
	if (query->question_case == PPD__QUERY__QUESTION_FLOWBACK)
		answer->flowback = flowback(query->path);
	if (query->question_case == PPD__QUERY__QUESTION_PRINT)
		answer->print = MESSAGE(Print, print, .expression = query->print->expression, .value = HOSTILE);
	if (query->question_case == PPD__QUERY__QUESTION_HISTORY)
		answer->history = history(query->history);
	if (query->question_case == PPD__QUERY__QUESTION_INFO)
		answer->info = info();
	if (query->question_case == PPD__QUERY__QUESTION_EVENTS)
		answer->events = events(query->events);
	if (query->question_case == PPD__QUERY__QUESTION_DEADLOCKS)
		answer->deadlocks = deadlocks();
	if (query->question_case == PPD__QUERY__QUESTION_IMPACT)
		answer->impact = impact();
	if (query->question_case == PPD__QUERY__QUESTION_CHAIN)
		answer->chain = chain(query->chain);
	if (query->question_case == PPD__QUERY__QUESTION_SLICE)
		answer->slice = slice(query->slice);
	if (query->question_case == PPD__QUERY__QUESTION_LOOPS)
		answer->loops = loops(query->loops);
	if (query->question_case == PPD__QUERY__QUESTION_USES)
		answer->uses = uses(query->uses);
	if (query->question_case == PPD__QUERY__QUESTION_ORDER)
		answer->order = order(query->path);
	if (query->question_case == PPD__QUERY__QUESTION_STATIC_GRAPH)
		answer->static_graph = static_graph(query->static_graph);
	return answer;
}

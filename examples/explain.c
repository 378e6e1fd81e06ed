/*
 * A tool on libppdclient: lists the races of a recording, then explains the value of an expression.
 *
 *     cc explain.c $(pkg-config --cflags --libs libppdclient) -o explain
 *     ./explain ppd.data total report.c:41
 *
 * It prints the recording's strings as they are. Escape them if the recording may come from a stranger.
 */
#include <ppd/client.h>
#include <stdio.h>

/* A graph may have cycles, so a walk needs a bound. */
#define DEPTH 3

static void show_limits(const void *result)
{
	for (const char *const *limit = ppd_result_limits(result); *limit; limit++)
		printf("limit: %s\n", *limit);
}

static int show_races(struct ppd_recording *recording)
{
	struct ppd_races *races;
	int error = ppd_find_races(recording, NULL, &races);

	if (error)
		return error;
	for (size_t i = 0; i < races->race_count; i++) {
		const struct ppd_race *race = races->races[i];
		const struct ppd_place *first = race->accesses[0]->place;
		const struct ppd_place *second = race->accesses[1]->place;

		printf("race on %s: %s:%u and %s:%u\n", race->variable, first->file, first->line, second->file,
		       second->line);
	}
	show_limits(races);
	ppd_result_free(races);
	return 0;
}

static void show_node(const struct ppd_node *node, int depth)
{
	printf("%*s%s = %s at %s:%u\n", 2 * depth, "", node->variable, node->value, node->place->file,
	       node->place->line);
	for (size_t i = 0; i < node->cause_count && depth < DEPTH; i++)
		if (node->causes[i]->kind != PPD_EDGE_SYNC)
			show_node(node->causes[i]->from, depth + 1);
}

static int show_flowback(struct ppd_recording *recording, const char *expression, const char *at)
{
	struct ppd_where where = { .size = sizeof(where), .at = at };
	struct ppd_flowback_opts opts = { .size = sizeof(opts), .where = &where, .depth = DEPTH };
	struct ppd_graph *graph;
	int error = ppd_flowback(recording, expression, &opts, &graph);

	if (error)
		return error;
	show_node(graph->root, 0);
	show_limits(graph);
	ppd_result_free(graph);
	return 0;
}

int main(int argc, char **argv)
{
	struct ppd_client *client = NULL;
	struct ppd_recording *recording = NULL;

	if (argc < 3 || argc > 4) {
		fputs("Usage: explain RECORDING EXPR [FILE:LINE]\n", stderr);
		return 2;
	}

	bool failed = ppd_client_new(NULL, &client) || ppd_recording_new(client, argv[1], &recording) ||
		      show_races(recording) || show_flowback(recording, argv[2], argv[3]);
	if (failed)
		fprintf(stderr, "explain: %s\n", ppd_error_message());
	ppd_recording_free(recording);
	ppd_client_free(client);
	return failed;
}

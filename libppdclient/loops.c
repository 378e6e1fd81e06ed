/* Asking whether the iterations of loops are independent. */
#include "libppdclient/query.h"

static const struct ppd_loop_race *read_race(struct pool *pool, const Ppd__LoopRace *race)
{
	return POOL_COPY(pool, (struct ppd_loop_race){ race->id, race->variable, race->between_iterations });
}

static const struct ppd_carried *read_carried(struct pool *pool, const Ppd__Carried *carried)
{
	return POOL_COPY(pool, (struct ppd_carried){ (enum ppd_carried_kind)carried->kind, carried->variable,
						     read_place(pool, carried->from), read_place(pool, carried->to),
						     carried->count, carried->distance, carried->remedy });
}

static const struct ppd_loop *read_loop(struct pool *pool, const Ppd__Loop *loop)
{
	struct ppd_loop result = {
		.place = read_place(pool, loop->place),
		.kind = (enum ppd_loop_kind)loop->kind,
		.verdict = (enum ppd_loop_verdict)loop->verdict,
		.reason = loop->reason,
		.iterations = loop->iterations,
		.race_count = loop->n_races,
		.races = READ_LIST(pool, loop, races, read_race),
		.carried_count = loop->n_carried,
		.carried = READ_LIST(pool, loop, carried, read_carried),
	};

	return POOL_COPY(pool, result);
}

static struct error *read_loops(struct pool *pool, const Ppd__Loops *message, struct ppd_loops *result)
{
	*result = (struct ppd_loops){ message->n_loops, READ_LIST(pool, message, loops, read_loop) };
	return NULL;
}

int ppd_judge_loops(struct ppd_recording *recording, const struct ppd_loops_opts *opts, struct ppd_loops **loops)
{
	Ppd__LoopsRequest request = PPD__LOOPS_REQUEST__INIT;
	struct ppd_loops_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };

	request.at = (char *)options.at;
	return api_return(QUERY_RUN(&query, LOOPS, loops, &request, read_loops, loops));
}

/* Asking for deadlocks. */
#include "libppdclient/query.h"

static const struct ppd_hold *read_hold(struct pool *pool, const Ppd__Hold *hold)
{
	return POOL_COPY(pool, (struct ppd_hold){ hold->lock, read_place(pool, hold->place) });
}

static const struct ppd_waiter *read_waiter(struct pool *pool, const Ppd__Waiter *waiter)
{
	return POOL_COPY(pool, (struct ppd_waiter){
				       .place = read_place(pool, waiter->place),
				       .wants = waiter->wants,
				       .hold_count = waiter->n_holds,
				       .holds = READ_LIST(pool, waiter, holds, read_hold),
				       .frame_count = waiter->n_stack,
				       .stack = READ_LIST(pool, waiter, stack, read_frame),
			       });
}

static const struct ppd_deadlock *read_deadlock(struct pool *pool, const Ppd__Deadlock *deadlock)
{
	return POOL_COPY(pool, (struct ppd_deadlock){
				       .certainty = (enum ppd_certainty)deadlock->certainty,
				       .thread_count = deadlock->n_threads,
				       .threads = READ_LIST(pool, deadlock, threads, read_waiter),
				       .note = deadlock->note,
			       });
}

static struct error *read_deadlocks(struct pool *pool, const Ppd__Deadlocks *message, struct ppd_deadlocks *deadlocks)
{
	deadlocks->deadlock_count = message->n_deadlocks;
	deadlocks->deadlocks = READ_LIST(pool, message, deadlocks, read_deadlock);
	deadlocks->suppressed = message->suppressed;
	return NULL;
}

int ppd_find_deadlocks(struct ppd_recording *recording, const struct ppd_deadlocks_opts *opts,
		       struct ppd_deadlocks **deadlocks)
{
	Ppd__DeadlocksRequest request = PPD__DEADLOCKS_REQUEST__INIT;
	struct ppd_deadlocks_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };

	request.suppressions = query_suppressions(&query, options.suppressions);
	return api_return(QUERY_RUN(&query, DEADLOCKS, deadlocks, &request, read_deadlocks, deadlocks));
}

/* Asking where threads crashed. */
#include "libppdclient/query.h"

static const struct ppd_crash *read_crash(struct pool *pool, const Ppd__Crash *crash)
{
	return POOL_COPY(pool, (struct ppd_crash){
				       .place = read_place(pool, crash->place),
				       .signal = crash->signal,
				       .stamp = crash->stamp,
				       .frame_count = crash->n_stack,
				       .stack = READ_LIST(pool, crash, stack, read_frame),
				       .suspect_count = crash->n_suspects,
				       .suspects = read_strings(pool, crash->suspects),
				       .frame = crash->frame,
			       });
}

static struct error *read_crashes(struct pool *pool, const Ppd__Crashes *message, struct ppd_crashes *result)
{
	*result = (struct ppd_crashes){ message->n_crashes, READ_LIST(pool, message, crashes, read_crash) };
	return NULL;
}

int ppd_find_crashes(struct ppd_recording *recording, struct ppd_crashes **crashes)
{
	Ppd__CrashesRequest request = PPD__CRASHES_REQUEST__INIT;
	struct client_query query = { recording };

	return api_return(QUERY_RUN(&query, CRASHES, crashes, &request, read_crashes, crashes));
}

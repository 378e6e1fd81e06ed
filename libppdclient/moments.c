/* Asking when races happened. */
#include "libppdclient/query.h"

static Ppd__Access *write_access(struct pool *pool, const struct ppd_access *access)
{
	Ppd__Access *message = POOL_COPY(pool, (Ppd__Access)PPD__ACCESS__INIT);

	message->op = (Ppd__Access__Op)access->op;
	message->place = POOL_COPY(pool, (Ppd__Place)PPD__PLACE__INIT);
	message->place->file = (char *)access->place->file;
	message->place->line = access->place->line;
	message->place->thread = access->place->thread;
	message->place->pid = access->place->pid;
	return message;
}

static Ppd__Race *write_race(struct pool *pool, const struct ppd_race *race)
{
	Ppd__Race *message = POOL_COPY(pool, (Ppd__Race)PPD__RACE__INIT);

	message->certainty = (Ppd__Race__Certainty)race->certainty;
	message->address = race->address;
	message->accesses = pool_allocate(pool, race->access_count * sizeof(void *));
	for (; message->n_accesses < race->access_count; message->n_accesses++)
		message->accesses[message->n_accesses] = write_access(pool, race->accesses[message->n_accesses]);
	return message;
}

static const struct ppd_moment *read_moment(struct pool *pool, const Ppd__Moment *moment)
{
	return POOL_COPY(pool, (struct ppd_moment){ moment->stamp, moment->at, moment->address });
}

static struct error *read_moments(struct pool *pool, const Ppd__Moments *message, struct ppd_moments *result)
{
	*result = (struct ppd_moments){ message->n_moments, READ_LIST(pool, message, moments, read_moment) };
	return NULL;
}

int ppd_find_moments(struct ppd_recording *recording, const struct ppd_races *races, struct ppd_moments **moments)
{
	Ppd__MomentsRequest request = PPD__MOMENTS_REQUEST__INIT;
	struct client_query query = { recording };

	request.races = pool_allocate(&query.request_pool, races->race_count * sizeof(void *));
	for (; request.n_races < races->race_count; request.n_races++)
		request.races[request.n_races] = write_race(&query.request_pool, races->races[request.n_races]);

	struct error *error = QUERY_RUN(&query, MOMENTS, moments, &request, read_moments, moments);
	if (*moments && (*moments)->moment_count != 2 * races->race_count) {
		ppd_result_free(TAKE_PTR(*moments));
		error = error_new(ERROR_FORMAT, "ppdd gave the moments of other races than were asked about");
	}
	return api_return(error);
}

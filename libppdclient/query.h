/*
 * What all queries share: sending a request, and making a public result out of the answer.
 *
 * Each public function starts a struct client_query, fills in its request, and ends with QUERY_RUN(). ppd_print() in
 * values.c is a short example.
 */
#pragma once

#include "common/map.h"
#include "libppdclient/client.h"

struct ppd_recording {
	struct ppd_client *client;
	char *path;
	int directory;
	struct map races; /* for ppd_find_new_races(): a hash of each race that it has given, to that race's id */
};

/* A query on its way. After the first error the later steps do nothing, so only QUERY_RUN() needs to be checked. */
struct client_query {
	struct ppd_recording *recording;
	struct error *error;
	struct pool request_pool;
	struct pool pool; /* holds the answer and the result, which may point into the answer */
	const Ppd__Answer *answer;
};

/* These make a part of a request. `given` and `path` may be NULL. */
Ppd__Where *query_where(struct client_query *query, const struct ppd_where *given);
Ppd__File *query_suppressions(struct client_query *query, const char *path);

/*
 * Sends `request` as the field `name` of a Query, and has read(pool, message, result) turn the Answer's field of that
 * name into the public struct. Sets *out to that struct, or to NULL on failure. Yields the error, and frees the rest.
 */
#define QUERY_RUN(query, NAME, name, request, read, out)                                                               \
	({                                                                                                             \
		Ppd__Query message_ = PPD__QUERY__INIT;                                                                \
		__typeof__(**(out)) result_ = { 0 };                                                                   \
		message_.question_case = PPD__QUERY__QUESTION_##NAME;                                                  \
		message_.name = (request);                                                                             \
		if (query_send(query, &message_))                                                                      \
			(query)->error = read(&(query)->pool, (query)->answer->name, &result_);                        \
		query_finish(query, &result_, sizeof(result_), out);                                                   \
	})

/* The two halves of QUERY_RUN(). The first returns whether it got an answer. */
bool query_send(struct client_query *query, Ppd__Query *message);
struct error *query_finish(struct client_query *query, const void *result, size_t size, void *out);

/* Sets the pointer at `out` to a copy of `body`, which takes over the pool. `answer` has its limits, or is NULL. */
void result_publish(struct pool *pool, const void *body, size_t size, const Ppd__Answer *answer, void *out);

/* A message that is absent gives a place where nothing is known. */
const struct ppd_place *read_place(struct pool *pool, const Ppd__Place *place);

const struct ppd_frame *read_frame(struct pool *pool, const Ppd__Frame *frame);

/* A repeated field of strings. Protobuf has NULL for an empty one, and a public result may not. */
const char *const *read_strings(struct pool *pool, char *const *strings);

/* A field of bytes, as a string. */
const char *read_text(struct pool *pool, ProtobufCBinaryData bytes);

struct error *read_graph(struct pool *pool, const Ppd__Graph *message, struct ppd_graph *graph);

/* The list of read(pool, item) for the items of a repeated field. */
#define READ_LIST(pool, message, field, read)                                                                          \
	({                                                                                                             \
		__typeof__(read(pool, NULL)) *list_ = pool_allocate(pool, (message)->n_##field * sizeof(void *));      \
		for (size_t i_ = 0; i_ < (message)->n_##field; i_++)                                                   \
			list_[i_] = read(pool, (message)->field[i_]);                                                  \
		list_;                                                                                                 \
	})

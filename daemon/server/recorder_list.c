/* The captures that exist: who may see them, list them and end them. */
#include <inttypes.h>

#include "daemon/server/recorder_private.h"

static struct recorder *find(const struct server *server, uint64_t id)
{
	struct recorder *recorder = LIST_FIRST(&server->recorders);

	while (recorder && recorder->id != id)
		recorder = LIST_NEXT(recorder, link);
	return recorder;
}

static void await_end(struct connection *connection, struct recorder *recorder, bool discard)
{
	connection->awaited = recorder;
	recorder_stop(recorder, discard);
	recorder_settle(recorder);
}

struct error *recorder_finish(struct connection *connection, const Ppd__Finish *finish)
{
	struct recorder *recorder = find(connection->server, finish->capture);

	if (!recorder || recorder->owner != connection)
		return error_new(ERROR_NOT_FOUND, "this connection has no capture %" PRIu64, finish->capture);
	if (finish->ended)
		recorder_tell(recorder, RECORDER_STATUS, finish->status, "");
	await_end(connection, recorder, finish->discard);
	return NULL;
}

static bool is_visible(const struct recorder *recorder, const struct caller *caller)
{
	return recorder->uid == caller->uid || caller_is_root(caller);
}

struct error *recorder_detach(struct connection *connection, const Ppd__Detach *detach)
{
	struct recorder *recorder = find(connection->server, detach->capture);

	/* Another user's capture gets the same words as none at all. */
	if (!recorder || !is_visible(recorder, connection->caller))
		return error_new(ERROR_NOT_FOUND,
				 "you have no capture %" PRIu64 ": it may have ended by itself; see `ppdctl list`",
				 detach->capture);
	if (!recorder->attached)
		return error_new(ERROR_USAGE, "capture %" PRIu64 " records a command, and ends with that",
				 recorder->id);
	if (recorder->stage == STAGE_STARTING || recorder->stage == STAGE_DISCARDING)
		return error_new(ERROR_USAGE, "capture %" PRIu64 " is not running: try again", recorder->id);
	await_end(connection, recorder, false);
	return NULL;
}

static const char *state_name(const struct recorder *recorder)
{
	if (recorder->concluded)
		return recorder->failure ? "failed" : "finished";
	if (recorder->stage == STAGE_STARTING)
		return "starting";
	return recorder->stage == STAGE_RUNNING ? "running" : "finishing";
}

static Ppd__CaptureStatus *status_new(const struct recorder *recorder)
{
	Ppd__CaptureStatus *status = NEW(Ppd__CaptureStatus);

	ppd__capture_status__init(status);
	status->id = recorder->id;
	status->uid = recorder->uid;
	status->target = recorder->description;
	status->location = recorder->location;
	status->state = (char *)state_name(recorder);
	status->failure = recorder->failure ? recorder->failure->message : NULL;
	status->seconds = (double)(monotonic_now() - recorder->started) / SECOND;
	status->attached = recorder->attached;
	status->detached = recorder->detached;
	return status;
}

static int compare_ids(const void *a, const void *b)
{
	return COMPARE((*(Ppd__CaptureStatus *const *)a)->id, (*(Ppd__CaptureStatus *const *)b)->id);
}

void recorders_list(struct connection *connection)
{
	ARRAY(Ppd__CaptureStatus *) list = { 0 };
	Ppd__Captures captures = PPD__CAPTURES__INIT;
	const struct recorder *recorder;

	LIST_FOREACH(recorder, &connection->server->recorders, link)
		if (is_visible(recorder, connection->caller) && recorder->stage != STAGE_DISCARDING &&
		    (recorder->owner || recorder->unclaimed || !recorder->concluded))
			ARRAY_PUSH(list, status_new(recorder));
	ARRAY_SORT(list, compare_ids);
	captures.n_captures = list.count;
	captures.captures = list.items;
	connection_reply(connection, REPLY(CAPTURES, captures, &captures));
	ARRAY_FREE_WITH(list, free);
}

/* Finishes the captures of `owner`, or with NULL those of nobody. */
static void release(struct server *server, const struct connection *owner)
{
	struct recorder *next;

	for (struct recorder *recorder = LIST_FIRST(&server->recorders); recorder; recorder = next) {
		next = LIST_NEXT(recorder, link);
		if (recorder->owner != owner)
			continue;
		recorder->owner = NULL;
		recorder->unclaimed = false;
		/* One that was never ready has seen nothing, and must not replace an earlier file. */
		recorder_stop(recorder, recorder->stage == STAGE_STARTING);
		recorder_settle(recorder);
	}
}

void recorders_disown(struct connection *connection)
{
	connection->awaited = NULL;
	release(connection->server, connection);
}

void recorders_stop(struct server *server)
{
	release(server, NULL);
}

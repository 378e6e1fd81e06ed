/* A capture as the server holds it, for the files that start it, run it and answer about it. */
#pragma once

#include "common/monotonic.h"
#include "daemon/server/child.h"
#include "daemon/server/feed.h"
#include "daemon/server/recorder.h"
#include "daemon/server/targets.h"
#include "proto/recorder.h"

enum recorder_stage {
	STAGE_STARTING, /* the owner waits for a Capture */
	STAGE_RUNNING,
	STAGE_FINISHING,
	STAGE_DISCARDING,
};

struct recorder {
	LIST_ENTRY(recorder) link;
	struct server *server;
	uint64_t id;
	uid_t uid;
	char *description;
	char *location;
	uint64_t started;	  /* by monotonic_now() */
	struct connection *owner; /* NULL once it has gone or has had the outcome, and in a detached capture */
	enum recorder_stage stage;
	struct child *child;	  /* NULL once it has ended */
	sd_event_source *control; /* the peer of its RECORDER_CONTROL_FD */
	struct capture *capture;
	bool concluded; /* the recorder has no more to say, and `failure` is final */
	struct error *failure;

	/* Until the probes are loaded. Meanwhile the recorder is not listened to, and this is not freed. */
	bool is_loading;
	struct targets targets;
	int sink; /* the end of the recorder's socket that the probes write to */

	bool attached; /* to running processes, and not started for a command */
	bool wants_events;
	bool detached;	/* it outlives the connection that started it */
	bool unclaimed; /* a failure stays in the list, as nobody has been told */
	double duration;
	sd_event_source *timer;
	struct feed *feed;
	int feed_peer; /* until the client has it */
};

void recorder_free(struct recorder *recorder);
DEFINE_CLEANUP(struct recorder *, recorder_free)

/* A recorder that cannot be told has ended, and its exit reports that. */
void recorder_tell(struct recorder *recorder, enum recorder_message_kind kind, uint32_t code, const char *text);

/* Has it finish or discard its file, unless it is doing that already. */
void recorder_stop(struct recorder *recorder, bool discard);

/* Fails the owner's request with `error`, which it frees. The recorder cleans up, and its exit frees the rest. */
void recorder_give_up(struct recorder *recorder, struct error *error);

/* Gives the outcome to those who wait for it, and frees a recorder that nothing needs. */
void recorder_settle(struct recorder *recorder);

/* The handlers of its control socket and of its exit. */
int recorder_on_control(sd_event_source *source, int fd, uint32_t events, void *data);
void recorder_on_exit(void *data, const char *ending);

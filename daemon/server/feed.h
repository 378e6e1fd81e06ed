/* The socket on which a client hears of a capture's events as they happen, and of its end. */
#pragma once

#include "daemon/server/server.h"
#include "proto/ppd.pb-c.h"
#include "proto/probe.h"

struct feed;

/* `*theirs` is the end for the client. */
struct error *feed_new(struct feed **out, struct server *server, int *theirs);

/* A capture_listener. An event that a slow client has left no room for is counted and dropped. */
void feed_event(void *feed, const struct probe_record *record);

/* Queues the last reply. Later calls do nothing. */
void feed_end(struct feed *feed, const Ppd__Reply *outcome);

/* Sends what the socket will take at once, and closes it. */
void feed_free(struct feed *feed);
DEFINE_CLEANUP(struct feed *, feed_free)

/* Watches the unprepared processes of a capture, on a thread of its own so that prepared ones never wait for it. */
#pragma once

#include "daemon/store/writer.h"

struct observer;

/* What has come about since it was last asked. */
enum observer_news {
	NEWS_ATTACHED = 1,
	NEWS_DESERTED = 2,
};

/* `writer` is borrowed. */
struct observer *observer_new(struct writer *writer);

/* Takes out all probes. */
void observer_free(struct observer *observer);

/* Adds an expression whose every write is wanted. Call it before observer_allow(). */
void observer_watch(struct observer *observer, const char *expression);

/* The watching of running processes waits for this. That of a command does not. */
void observer_allow(struct observer *observer);

/* Takes over the socket of proto/broker.h. */
void observer_connect(struct observer *observer, int broker);

/* Takes a copy of any record of proto/probe.h, which may be unaligned. */
void observer_feed(struct observer *observer, const void *record, size_t size);

/* Takes the news. An error, such as a bad expression, means that the watching has ended. */
struct error *observer_poll(struct observer *observer, unsigned *news);

/* Call it when no more records will come. Takes out all probes, and stores the rest and the limits. */
struct error *observer_finish(struct observer *observer);

/* After that: whether the limits say what was seen of unprepared processes. */
bool observer_has_watched(const struct observer *observer);

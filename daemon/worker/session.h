/*
 * A session is an open recording. It answers any number of queries, and keeps between them what took long to make:
 * the program's code, what has been compiled of it, the pool of shards, and the timeline.
 *
 * Replay needs fixed addresses, and opening confines the process for good, so a process has one session at most.
 */
#pragma once

#include "daemon/replay/replay.h"
#include "proto/ppd.pb-c.h"

struct session;

/*
 * Starts the session's child processes, and enters the sandbox. If `only` is not NULL, that query is the only one to
 * come, and the session prepares for no other.
 */
struct error *session_open(struct session **out, const char *path, const Ppd__Query *only, progress_reporter *progress);

/* The answer lasts until the next query. */
struct error *session_answer(struct session *session, const Ppd__Query *asked, Ppd__Answer **answer);

/* Ends the child processes, those of a session that failed to open too. */
void session_stop_children(void);

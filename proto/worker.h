/*
 * How ppdd starts ppd-worker: with no arguments, and a socket on this descriptor. The worker reads one
 * message, a Request with a Query, sends its replies as ppdd would, and exits.
 */
#pragma once

#define WORKER_PROGRAM "ppd-worker"
#define WORKER_SOCKET 3

/* With this argument it answers one query after another, all about the recording of the first, until the socket ends.
 */
#define WORKER_MANY_OPTION "--many"

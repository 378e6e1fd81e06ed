/* Writes what an open capture has so far to other files, one at a time, while the logs go on being drained. */
#pragma once

#include "daemon/recorder/open_capture.h"

struct snapshots;

/* Gets the file's path, or else an error, and takes neither over. */
typedef void snapshot_done(void *data, const char *path, const struct error *error);

/* `capture` is borrowed. */
struct error *snapshots_new(struct snapshots **out, struct open_capture *capture);

/* Waits for any that is being written. Those that have not begun are dropped, and nobody is told. */
void snapshots_free(struct snapshots *snapshots);

/* A NULL path stands for a new name in the folder of snapshots. */
void snapshots_request(struct snapshots *snapshots, const char *path, snapshot_done *done, void *data);

/* These ask for one if the capture takes snapshots by itself, and none that would show the same is waiting. */
void snapshots_note_crash(struct snapshots *snapshots, pid_t pid, uint64_t now);
void snapshots_note_program_request(struct snapshots *snapshots);

/* Nothing may be dropped from the capture's writer while this holds. */
bool snapshots_is_copying(const struct snapshots *snapshots);

/* Whether an automatic one has yet to begin. What led up to it must be kept until then. */
bool snapshots_is_awaited(const struct snapshots *snapshots);

/* Takes the next step. Errors are those of the capture's writer: one of a snapshot goes to whoever asked. */
struct error *snapshots_poll(struct snapshots *snapshots, uint64_t now);

/* Writes all that were asked for. Call it when no more events will come. */
struct error *snapshots_flush(struct snapshots *snapshots);

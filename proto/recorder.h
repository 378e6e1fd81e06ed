/*
 * How ppdd starts the recorder of one capture, and what the two say to each other.
 *
 * ppdd runs `ppd-recorder FILE [OPTION]...` from the private folder, with the caller's IDs and working directory,
 * and with the two descriptors below. FILE is the recording to make.
 *
 *   recorder: READY, or FAILED and it exits
 *   ppdd:     COMMAND and STATUS, if it knows them. They get no reply
 *   ppdd:     to attach, a WATCH for each expression, then ATTACH. Both may be sent before READY has come
 *   recorder: ATTACHED once capture_start() has run and the targets are being recorded, or FAILED and it exits
 *   recorder: or NEEDS_PROBES, if none run and some target cannot be switched on. It waits for ABORT
 *   recorder: after ATTACHED, DESERTED if all the processes have exited or the disk is full. It goes on until FINISH
 *   recorder: NOTICE, at any time
 *   ppdd:     FINISH or ABORT, at any later time. Closing the socket, or SIGTERM, is a FINISH
 *   recorder: after FINISH, DONE or FAILED; after ABORT, nothing. Then it exits
 *
 * A recording that fails in mid-run lets the program run on unrecorded, and that of a command is reported after FINISH.
 * The recorder ignores the signals of a terminal, so Ctrl-C ends the program and keeps its recording.
 */
#pragma once

#include <stdint.h>

#define RECORDER_PROGRAM "ppd-recorder"

/* An option is one of these and its value. Numbers are decimal. */
#define RECORDER_TARGET "--target="	  /* a process to attach to; may be repeated */
#define RECORDER_KEEP_TIME "--keep-time=" /* in nanoseconds */
#define RECORDER_KEEP_BYTES "--keep-bytes="
#define RECORDER_SNAPSHOTS "--snapshots=" /* a folder */
#define RECORDER_SNAPSHOTS_BYTES "--snapshots-bytes="

/* An AF_UNIX SOCK_SEQPACKET socket. Each packet is one whole struct recorder_message. */
#define RECORDER_CONTROL_FD 3

/*
 * An AF_UNIX SOCK_STREAM socket whose other end goes to capture_start(). It carries the records of
 * proto/probe.h. After FINISH the recorder reads it to its end, which capture_finish() brings about.
 */
#define RECORDER_PROBES_FD 4

enum recorder_message_kind {
	RECORDER_READY = 1, /* `text` is the value for ARENA_VARIABLE */
	RECORDER_FINISH,    /* write what is left, and put the file in place */
	RECORDER_ABORT,	    /* make no file, and keep an earlier one: the command could not be started */
	RECORDER_DONE,	    /* the file is whole, and has its name */
	RECORDER_FAILED,    /* `code` is an enum error_code, and `text` its message */
	RECORDER_COMMAND,   /* `code` is the pid of the command that the capture is for, and `text` its words */
	RECORDER_STATUS,    /* `code` is that command's status, from waitpid() */
	RECORDER_WATCH,	    /* `text` is an expression whose every write is wanted */
	RECORDER_ATTACH,    /* `text` describes the targets, as in "attach 12 13" */
	RECORDER_ATTACHED,
	RECORDER_DESERTED,     /* there is nothing more to record */
	RECORDER_NEEDS_PROBES, /* `text` says why, as in "process 12 was not built with ppd-cc" */
	RECORDER_NOTICE,       /* `text` is a line for the log, such as where a snapshot is */
};

struct recorder_message {
	uint32_t kind;
	uint32_t code;
	char text[4088]; /* ends with a NUL */
};

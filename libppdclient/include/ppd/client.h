/*
 * libppdclient: records programs with PPD, and asks questions of the recordings.
 *
 * Errors. A function that returns int gives 0, or an enum ppd_error; ppd_error_message() then explains it.
 * The library aborts if it cannot allocate memory.
 *
 * Options. Each options struct starts with its size, and zero is the default of every other member:
 *     struct ppd_races_opts opts = { .size = sizeof(opts), .predict = true };
 * A NULL pointer gives all the defaults. An option that this library is too old to know is refused. Later
 * releases add options past a struct's present size, and never in its padding.
 *
 * Results. The library allocates them, and later releases add members at their ends and values to their
 * enums, so never make or copy one, or take its size. No pointer in a result is NULL unless its comment says so. An
 * empty string or a zero means "not known". Strings are the recorded program's own bytes: they may be
 * invalid UTF-8, or hold escape sequences.
 *
 * Threads. Calls block. A client and the handles made from it serve one thread at a time; different
 * clients are independent.
 */
#ifndef PPD_CLIENT_H
#define PPD_CLIENT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Marks what the shared library exports. */
#define PPD_API __attribute__((visibility("default")))

/* The recording's file, where no other is named. */
#define PPD_DEFAULT_FILE "ppd.data"

/* The library's release, such as "0.1.0". */
PPD_API const char *ppd_version(void);

/* ---- Errors ---- */

/* Why a call failed. */
enum ppd_error {
	PPD_ERR_SYSTEM = 1,	   /* the operating system refused or failed, or the daemon went away */
	PPD_ERR_USAGE = 2,	   /* the request is malformed */
	PPD_ERR_NOT_FOUND = 3,	   /* no such file, name, line or thread */
	PPD_ERR_AMBIGUOUS = 4,	   /* more than one file, name or thread fits */
	PPD_ERR_FORMAT = 5,	   /* a recording or a message is damaged */
	PPD_ERR_PERMISSION = 6,	   /* the caller may not do this */
	PPD_ERR_DIVERGED = 7,	   /* a replay disagreed with the recording */
	PPD_ERR_UNKNOWN = 8,	   /* the recording did not see what was asked for */
	PPD_ERR_UNSUPPORTED = 9,   /* PPD cannot do this, or cannot here */
	PPD_ERR_CANCELLED = 100,   /* the progress callback asked to stop */
	PPD_ERR_NO_COMMAND = 101,  /* the command to record was not found */
	PPD_ERR_BAD_COMMAND = 102, /* it was found, and could not be run */
};

/* What failed last in this thread, on what, and what to do. It is valid until the thread's next failure. */
PPD_API const char *ppd_error_message(void);

/* ---- Connecting ---- */

/* A connection to ppdd. */
struct ppd_client;

/* How far a long call has come. */
struct ppd_progress {
	const char *stage; /* "replaying" */
	uint64_t done;	   /* in the stage's own unit */
	uint64_t total;	   /* 0 if not known */
};

/*
 * Called during a long call, from which it must not call the library. Return true to go on. False cancels
 * the call and hangs up, after which every call on that client fails.
 */
typedef bool (*ppd_progress_fn)(const struct ppd_progress *progress, void *data);

/* Options of ppd_client_new(). */
struct ppd_client_opts {
	size_t size; /* sizeof this struct, as the caller compiled it */
	/*
	 * The socket of a daemon that must be running, or "" for a private daemon. NULL tries $PPD_SOCKET, or
	 * else /run/ppd/ppdd.sock, and starts a private daemon if nothing listens there.
	 */
	const char *socket;
	ppd_progress_fn progress; /* NULL for none */
	void *progress_data;	  /* passed to it */
};

/* Connects to ppdd. A private daemon is a child of the caller, and ends with the client. */
PPD_API int ppd_client_new(const struct ppd_client_opts *opts, struct ppd_client **client);

/* Hangs up, and waits for a private daemon to exit. Free the client's other handles first. NULL is allowed. */
PPD_API void ppd_client_free(struct ppd_client *client);

/* ---- Recording ---- */

/* A command, or running processes, being recorded. */
struct ppd_capture;

/*
 * Makes a capture a flight recorder, which keeps only the latest part of the run, and never makes the program wait.
 * With this, a fatal signal or the program's own request makes a snapshot.
 */
struct ppd_keep_opts {
	size_t size;		  /* sizeof this struct, as the caller compiled it */
	double seconds;		  /* to keep; 0 for no limit */
	uint64_t bytes;		  /* the same, of compressed log and events */
	const char *snapshots;	  /* their folder, which is made if need be; NULL for that of the recording */
	uint64_t snapshots_bytes; /* the oldest are deleted beyond this; 0 for 1 GB */
};

/* Options of ppd_capture_spawn(). */
struct ppd_spawn_opts {
	size_t size;			  /* sizeof this struct, as the caller compiled it */
	const char *output;		  /* the recording to make; NULL for PPD_DEFAULT_FILE */
	char *const *environment;	  /* the command's, ending with NULL; NULL for the caller's */
	const struct ppd_keep_opts *keep; /* NULL to keep the whole run */
};

/*
 * Starts `argv` as execvp() would, as a child of the caller, and records it and its descendants. It inherits
 * descriptors, the signal mask and ignored signals. On failure nothing runs, and an earlier file is kept.
 */
PPD_API int ppd_capture_spawn(struct ppd_client *client, char *const *argv, const struct ppd_spawn_opts *opts,
			      struct ppd_capture **capture);

/* The command's process, to send signals to or to wait for. It is 0 after ppd_capture_attach(). */
PPD_API pid_t ppd_capture_pid(const struct ppd_capture *capture);

/*
 * Waits for the command to end, through any signals. `status`, unless NULL, is set as by waitpid(). After
 * ppd_capture_attach() it waits for the capture to end by itself, drops the live events, and sets `status` to 0.
 */
PPD_API int ppd_capture_wait(struct ppd_capture *capture, int *status);

/* Ends the capture, and returns once the file is whole. Processes that still run go on unrecorded. */
PPD_API int ppd_capture_finish(struct ppd_capture *capture);

/*
 * Frees the handle, and discards the recording unless it has ended or is detached. The command is left alone.
 * NULL is allowed.
 */
PPD_API void ppd_capture_free(struct ppd_capture *capture);

/* ---- Attaching ---- */

/* Options of ppd_capture_attach(). Set exactly one of `pids`, `cgroup`, `unit` and `all`; the last three need root. */
struct ppd_attach_opts {
	size_t size;		    /* sizeof this struct, as the caller compiled it */
	const char *output;	    /* the recording to make; NULL for PPD_DEFAULT_FILE */
	const pid_t *pids;	    /* running processes; those that they start are followed too */
	size_t pid_count;	    /* of `pids` */
	const char *cgroup;	    /* its folder, or its path as /proc/PID/cgroup has it */
	const char *unit;	    /* a running system unit of systemd; ".service" may be left off */
	const char *const *watches; /* expressions whose every write is wanted, ending with NULL; NULL for none */
	double budget;		    /* the percentage of its time that a process may lose; 0 for 10 */
	double duration;	    /* seconds after which the capture ends; 0 for no limit */
	bool all;		    /* every process of the machine */
	bool detached;		    /* the capture goes on in a shared ppdd when the handle and the client have gone */
	bool live_events;	    /* ppd_capture_read() gives the kernel's events as they happen */
	bool descendants;	    /* those that `pids` have already are attached to as well */
	const struct ppd_keep_opts *keep; /* NULL to keep the whole capture */
};

/* Starts to record what is running, and returns once that is being watched. Prepared processes are switched on. */
PPD_API int ppd_capture_attach(struct ppd_client *client, const struct ppd_attach_opts *opts,
			       struct ppd_capture **capture);

/* The number by which ppd_list_captures() and ppd_detach() know the capture. */
PPD_API uint64_t ppd_capture_id(const struct ppd_capture *capture);

/*
 * A descriptor for the caller's event loop. When it is readable, call ppd_capture_read(). It belongs to the capture,
 * and is -1 after ppd_capture_spawn().
 */
PPD_API int ppd_capture_fd(const struct ppd_capture *capture);

/* What the kernel reported. Each comment gives the event's object, then its operands. */
enum ppd_live_kind {
	PPD_LIVE_FUTEX,	     /* its address; the operation with its flags, the value, the second address */
	PPD_LIVE_SEMOP,	     /* the set; the semaphore, the signed change, the flags */
	PPD_LIVE_SEMCTL,     /* the set; the semaphore, the command, the argument */
	PPD_LIVE_CLONE,	     /* the new tid; its pid */
	PPD_LIVE_EXEC,	     /* `text` is the path of the program */
	PPD_LIVE_EXIT,	     /* the thread's wait status; whether the process ends with it, the process's wait status */
	PPD_LIVE_PAGE_FAULT, /* the address that was written */
};

/* An event of a capture that is still running. */
struct ppd_live_event {
	enum ppd_live_kind kind;  /* what happened */
	pid_t pid;		  /* in which process */
	pid_t tid;		  /* and thread */
	uint64_t start;		  /* when the system call began, in nanoseconds of CLOCK_MONOTONIC */
	uint64_t end;		  /* when it returned */
	uint64_t ip;		  /* the address of the instruction */
	int64_t result;		  /* of the system call, or minus an errno value */
	uint64_t object;	  /* what it happened to */
	size_t operand_count;	  /* of `operands` */
	const uint64_t *operands; /* as its kind says */
	const char *text;	  /* as its kind says */
	uint64_t missed;	  /* events just before it that this reader was too slow for; the recording has them */
};

/*
 * Takes the next live event, which is valid until the next call on this capture. It never blocks: *event is NULL if
 * none is waiting, or if the capture has ended.
 */
PPD_API int ppd_capture_read(struct ppd_capture *capture, const struct ppd_live_event **event);

/*
 * Whether ppd_capture_read() has come to the capture's end: its processes exited, its time was up, it was detached
 * from, or it failed. Stop polling then. ppd_capture_finish() gives the outcome.
 */
PPD_API bool ppd_capture_has_ended(const struct ppd_capture *capture);

/* A capture that ppdd holds. */
struct ppd_capture_status {
	uint64_t id;	     /* for ppd_detach() */
	uid_t uid;	     /* whose it is */
	const char *target;  /* "attach 12 13", or the words of a command */
	const char *output;  /* the recording that it makes */
	const char *state;   /* "starting", "running", "finishing", "finished" or "failed" */
	const char *failure; /* why it failed */
	double seconds;	     /* since it started */
	bool attached;	     /* ppd_detach() can end it */
	bool detached;	     /* it belongs to no client */
};

/* The result of ppd_list_captures(). */
struct ppd_captures {
	size_t capture_count;				  /* of `captures` */
	const struct ppd_capture_status *const *captures; /* oldest first */
};

/* Lists this user's captures, or for root everyone's. The caller frees *captures with ppd_result_free(). */
PPD_API int ppd_list_captures(struct ppd_client *client, struct ppd_captures **captures);

/* Ends a capture that any client of this user attached, and returns once the file is whole. */
PPD_API int ppd_detach(struct ppd_client *client, uint64_t id);

/* One thing that PPD can or cannot do here. */
struct ppd_check {
	const char *name;    /* "kernel_events" */
	bool passed;	     /* nothing is missing */
	const char *finding; /* what works, or what does not */
	const char *advice;  /* how to get what is missing */
};

/* The result of ppd_diagnose(). */
struct ppd_diagnosis {
	size_t check_count;		       /* of `checks` */
	const struct ppd_check *const *checks; /* the most basic first */
};

/* Says what this kernel and this user can do. The caller frees *diagnosis with ppd_result_free(). */
PPD_API int ppd_diagnose(struct ppd_client *client, struct ppd_diagnosis **diagnosis);

/* ---- Asking ---- */

/* A recording to ask questions of. */
struct ppd_recording;

/*
 * Names a recording. A relative path is taken from the present working directory. Each query reads the file anew, or
 * while a capture is writing it, what that has so far.
 */
PPD_API int ppd_recording_new(struct ppd_client *client, const char *path, struct ppd_recording **recording);

/* The same for the file of a capture that ppd_list_captures() lists. */
PPD_API int ppd_recording_of_capture(struct ppd_client *client, uint64_t id, struct ppd_recording **recording);

/* The name of the file. It lasts as long as the handle. */
PPD_API const char *ppd_recording_path(const struct ppd_recording *recording);

/* Whether a capture is still writing it. */
PPD_API bool ppd_recording_is_open(const struct ppd_recording *recording);

/* Options of ppd_take_snapshot(). */
struct ppd_snapshot_opts {
	size_t size;	    /* sizeof this struct, as the caller compiled it */
	const char *output; /* the file to make; NULL for a new name among the capture's snapshots */
};

/* The result of ppd_take_snapshot(). */
struct ppd_snapshot {
	const char *path; /* absolute */
};

/* Has an open capture write what it holds to another file. The caller frees *snapshot with ppd_result_free(). */
PPD_API int ppd_take_snapshot(struct ppd_recording *recording, const struct ppd_snapshot_opts *opts,
			      struct ppd_snapshot **snapshot);

/* Frees the handle. Its results stay valid. NULL is allowed. */
PPD_API void ppd_recording_free(struct ppd_recording *recording);

/* Sentences on what the recording could not see, for the result of any query. The list ends with NULL. */
PPD_API const char *const *ppd_result_limits(const void *result);

/*
 * A stable word for each of those sentences, such as "deep-stack", in the same order. The list ends with NULL. The
 * words are "unknown" if ppdd is too old to send them.
 */
PPD_API const char *const *ppd_result_limit_codes(const void *result);

/* Frees the result of any query, with all that it points to. NULL is allowed. */
PPD_API void ppd_result_free(void *result);

/* A line of source, and the thread that ran it. */
struct ppd_place {
	const char *file;	 /* as the compiler was given it */
	unsigned line;		 /* from 1 */
	unsigned column;	 /* from 1 */
	const char *function;	 /* the innermost, even if inlined */
	unsigned thread;	 /* from 1, unique in the recording */
	const char *thread_name; /* as the program set it */
	pid_t pid;		 /* the thread's process */
	const char *source;	 /* the text of the line */
};

/* One call on a stack. Stacks are innermost first, and include inlined calls. */
struct ppd_frame {
	const char *file;     /* as the compiler was given it */
	unsigned line;	      /* from 1 */
	const char *function; /* the one that holds the line */
	const char *source;   /* the text of the line */
};

/* A moment of the run. With neither `at` nor `crash`, or as a NULL pointer, it is the end. */
struct ppd_where {
	size_t size;	 /* sizeof this struct, as the caller compiled it */
	const char *at;	 /* "FILE:LINE[#N]" or "@MARK[#N]": just before the N-th execution, the last by default */
	unsigned thread; /* 0 for any */
	unsigned frame;	 /* whose names are in scope; 0 for the innermost */
	bool crash;	 /* at the fatal signal */
};

/* ---- Races ---- */

/* Options of ppd_find_races(). */
struct ppd_races_opts {
	size_t size;		  /* sizeof this struct, as the caller compiled it */
	bool predict;		  /* add the races that another schedule would have */
	bool possible;		  /* add those that unseen synchronisation may have ordered */
	const char *suppressions; /* a file in ThreadSanitizer's format, which the library reads; NULL for none */
};

/* What an access did. */
enum ppd_op {
	PPD_OP_READ,
	PPD_OP_WRITE,
	PPD_OP_FREE
};

/* One side of a race. */
struct ppd_access {
	const struct ppd_place *place;	      /* where and who */
	enum ppd_op op;			      /* what it did */
	bool atomic;			      /* it was an atomic operation */
	const char *value;		      /* read or written */
	const char *at;			      /* this very execution, for ppd_where with the place's thread */
	size_t frame_count;		      /* of `stack` */
	const struct ppd_frame *const *stack; /* of the access */
	size_t lock_count;		      /* of `locks` */
	const char *const *locks;	      /* the names of those held */
};

/* A block of allocated memory. */
struct ppd_allocation {
	const struct ppd_place *place;	      /* that allocated it */
	uint64_t address;		      /* of its first byte */
	uint64_t size;			      /* in bytes */
	size_t frame_count;		      /* of `stack` */
	const struct ppd_frame *const *stack; /* of the allocation */
};

/* Whether both accesses wrote, or one. */
enum ppd_race_kind {
	PPD_RACE_WRITE_WRITE,
	PPD_RACE_READ_WRITE
};

/* How sure a finding is. */
enum ppd_certainty {
	PPD_OBSERVED,  /* it happened in this run */
	PPD_PREDICTED, /* it would in another schedule */
	PPD_POSSIBLE,  /* synchronisation that PPD could not see may rule it out */
};

/* The races between one pair of source lines on one variable. */
struct ppd_race {
	unsigned id;				  /* from 1 */
	const char *variable;			  /* as the source names it */
	enum ppd_race_kind kind;		  /* which accesses wrote */
	enum ppd_certainty certainty;		  /* how sure it is */
	uint64_t count;				  /* how often it happened */
	uint64_t address;			  /* of the bytes that both touched */
	uint64_t size;				  /* how many those are */
	const struct ppd_allocation *allocation;  /* NULL unless the memory was allocated */
	size_t access_count;			  /* two */
	const struct ppd_access *const *accesses; /* one racing pair */
	size_t affected_by_count;		  /* of `affected_by` */
	const uint32_t *affected_by;		  /* ids of races whose outcome decided these accesses */
	size_t consequence_count;		  /* of `consequences` */
	const char *const *consequences;	  /* sentences on what the race did */
	size_t step_count;			  /* of `schedule` */
	const char *const *schedule;		  /* for a predicted race, the steps of a schedule that shows it */
};

/* The result of ppd_find_races(). */
struct ppd_races {
	size_t race_count;		     /* of `races` */
	const struct ppd_race *const *races; /* the most important first */
	uint64_t suppressed;		     /* races that are left out because a suppression matched */
};

/* Finds the accesses that raced. The caller frees *races with ppd_result_free(). */
PPD_API int ppd_find_races(struct ppd_recording *recording, const struct ppd_races_opts *opts,
			   struct ppd_races **races);

/*
 * The same, but leaves out the races that this call has already given for this handle, and numbers the rest on from
 * those. To follow a capture, call it now and then while ppd_recording_is_open(), and once more afterwards.
 */
PPD_API int ppd_find_new_races(struct ppd_recording *recording, const struct ppd_races_opts *opts,
			       struct ppd_races **races);

/* ---- Deadlocks ---- */

/* Options of ppd_find_deadlocks(). */
struct ppd_deadlocks_opts {
	size_t size;		  /* sizeof this struct, as the caller compiled it */
	const char *suppressions; /* a file in ThreadSanitizer's format, which the library reads; NULL for none */
};

/* A lock that a thread holds. */
struct ppd_hold {
	const char *lock;	       /* as the source names it */
	const struct ppd_place *place; /* where it was taken */
};

/* One thread of a deadlock. */
struct ppd_waiter {
	const struct ppd_place *place;	      /* where it waits */
	const char *wants;		      /* the name of a lock, or "the end of thread 3" */
	size_t hold_count;		      /* of `holds` */
	const struct ppd_hold *const *holds;  /* what it holds meanwhile */
	size_t frame_count;		      /* of `stack` */
	const struct ppd_frame *const *stack; /* of the wait */
};

/* A cycle of threads, each of which waits for the next. */
struct ppd_deadlock {
	enum ppd_certainty certainty;		 /* whether it happened, or could have */
	size_t thread_count;			 /* of `threads` */
	const struct ppd_waiter *const *threads; /* in the order of the cycle */
	const char *note;			 /* a remark for the reader */
};

/* The result of ppd_find_deadlocks(). */
struct ppd_deadlocks {
	size_t deadlock_count;			     /* of `deadlocks` */
	const struct ppd_deadlock *const *deadlocks; /* all that were found */
	uint64_t suppressed;			     /* deadlocks that are left out because a suppression matched */
};

/* Finds the threads that deadlocked, or could have. The caller frees *deadlocks with ppd_result_free(). */
PPD_API int ppd_find_deadlocks(struct ppd_recording *recording, const struct ppd_deadlocks_opts *opts,
			       struct ppd_deadlocks **deadlocks);

/* ---- Dependences ---- */

/* A depth without limit. */
#define PPD_DEPTH_ALL (~0U)

/* Options of ppd_flowback(). */
struct ppd_flowback_opts {
	size_t size;		       /* sizeof this struct, as the caller compiled it */
	const struct ppd_where *where; /* when the expression is evaluated */
	uint64_t node;		       /* start at this node of an earlier answer; 0 for the expression's value */
	unsigned depth;		       /* 0 for the default, or PPD_DEPTH_ALL */
};

/* What a node of a graph stands for. */
enum ppd_node_kind {
	PPD_NODE_VALUE,	   /* the expression that was asked about */
	PPD_NODE_WRITE,	   /* an assignment */
	PPD_NODE_BRANCH,   /* `variable` is the condition, and `value` its outcome */
	PPD_NODE_ARGUMENT, /* `variable` is the parameter */
	PPD_NODE_RETURN,   /* `variable` is the function */
	PPD_NODE_OUTSIDE,  /* the value came from code that was not recorded */
	PPD_NODE_INITIAL,  /* the value that the variable started with */
	PPD_NODE_CALL,	   /* `variable` is the call, without which its callee's statements would not have run */
};

/* How a cause bears on its effect. */
enum ppd_edge_kind {
	PPD_EDGE_DATA,	  /* the effect used its value */
	PPD_EDGE_CONTROL, /* it decided that the effect ran */
	PPD_EDGE_SYNC,	  /* synchronisation made it visible to the effect */
	PPD_EDGE_RACE,	  /* the effect used its value, and nothing ordered the two */
};

/* A dependence between two nodes. */
struct ppd_edge {
	const struct ppd_node *from; /* the cause */
	const struct ppd_node *to;   /* the effect */
	enum ppd_edge_kind kind;     /* how they are related */
	const char *via;	     /* "mutex totals_lock" */
};

/* An execution of a statement, or several where a loop is folded. */
struct ppd_node {
	uint64_t id;			       /* the same in every answer on one recording */
	const struct ppd_place *place;	       /* where and who */
	enum ppd_node_kind kind;	       /* what it stands for */
	const char *variable;		       /* what it set */
	const char *value;		       /* to what */
	uint64_t count;			       /* the executions that it stands for, at least 1 */
	bool more;			       /* it has causes (in an impact, effects) that were not expanded */
	const char *note;		       /* a remark for the reader */
	size_t cause_count;		       /* of `causes` */
	const struct ppd_edge *const *causes;  /* the edges that end here */
	size_t effect_count;		       /* of `effects` */
	const struct ppd_edge *const *effects; /* the edges that start here */
};

/* The result of ppd_flowback() and its kin. It may have cycles, where loops are folded. */
struct ppd_graph {
	const struct ppd_node *root;	     /* the value that was asked about */
	size_t node_count;		     /* of `nodes` */
	const struct ppd_node *const *nodes; /* all of them, the root included */
	size_t edge_count;		     /* of `edges` */
	const struct ppd_edge *const *edges; /* all of them */
};

/* Explains the value of `expression`, which may be NULL with a node. Free *graph with ppd_result_free(). */
PPD_API int ppd_flowback(struct ppd_recording *recording, const char *expression, const struct ppd_flowback_opts *opts,
			 struct ppd_graph **graph);

/* Options of ppd_impact(). */
struct ppd_impact_opts {
	size_t size;		       /* sizeof this struct, as the caller compiled it */
	const struct ppd_where *where; /* when the expression is evaluated */
	uint64_t node;		       /* start at this node of an earlier answer; 0 for none */
	unsigned race;		       /* start at the accesses of the race with this id; 0 for none */
	unsigned depth;		       /* 0 for the default, or PPD_DEPTH_ALL */
};

/* Follows the value of `expression`, NULL with a node or a race, forwards. Free *graph with ppd_result_free(). */
PPD_API int ppd_impact(struct ppd_recording *recording, const char *expression, const struct ppd_impact_opts *opts,
		       struct ppd_graph **graph);

/* Options of ppd_find_path(). */
struct ppd_path_opts {
	size_t size;		      /* sizeof this struct, as the caller compiled it */
	const struct ppd_where *from; /* when the first expression is evaluated */
	const struct ppd_where *to;   /* when the second is */
	bool data_only;		      /* leave control dependences out */
};

/*
 * Finds the shortest chain of dependences from the value of `from` to that of `to`, which is the graph's root.
 * Where there is none, the graph has no edges. The caller frees *graph with ppd_result_free().
 */
PPD_API int ppd_find_path(struct ppd_recording *recording, const char *from, const char *to,
			  const struct ppd_path_opts *opts, struct ppd_graph **graph);

/* Options of ppd_find_slice(). */
struct ppd_slice_opts {
	size_t size;		       /* sizeof this struct, as the caller compiled it */
	const struct ppd_where *where; /* when the expression is evaluated */
	bool data_only;		       /* leave control dependences out */
};

/* A source line that is in a slice. */
struct ppd_slice_line {
	const char *file;     /* as the compiler was given it */
	unsigned line;	      /* from 1 */
	const char *function; /* the one that holds the line */
	uint64_t count;	      /* its executions that are in the slice */
};

/* A source file, as it was when it was compiled. */
struct ppd_source {
	const char *file; /* as the compiler was given it */
	const char *text; /* all of it */
};

/* The result of ppd_find_slice(). */
struct ppd_slice {
	size_t line_count;			   /* of `lines` */
	const struct ppd_slice_line *const *lines; /* sorted by file, then by line */
	size_t source_count;			   /* of `sources` */
	const struct ppd_source *const *sources;   /* those of the lines' files that the recording holds */
};

/* Finds the whole backward dynamic slice of a value. The caller frees *slice with ppd_result_free(). */
PPD_API int ppd_find_slice(struct ppd_recording *recording, const char *expression, const struct ppd_slice_opts *opts,
			   struct ppd_slice **slice);

/* ---- Loops ---- */

/* Options of ppd_judge_loops(). */
struct ppd_loops_opts {
	size_t size;	/* sizeof this struct, as the caller compiled it */
	const char *at; /* "FILE:LINE" in a sequential loop; NULL for all parallel loops */
};

/* What makes a loop parallel. */
enum ppd_loop_kind {
	PPD_LOOP_FOR,	     /* OpenMP's `for` or `distribute` */
	PPD_LOOP_SIMD,	     /* `simd` alone */
	PPD_LOOP_TASKLOOP,   /* `taskloop` */
	PPD_LOOP_SEQUENTIAL, /* nothing */
};

/* The first three judge a parallel loop by its code, and the others a sequential loop by this run. */
enum ppd_loop_verdict {
	PPD_LOOP_DEPENDS_ON_INPUT,  /* the tests prove neither of the next two */
	PPD_LOOP_CANNOT_RACE,	    /* no two iterations race, whatever the input */
	PPD_LOOP_MUST_RACE,	    /* two do whenever the loop runs */
	PPD_LOOP_COULD_BE_PARALLEL, /* each dependence between its iterations has a remedy */
	PPD_LOOP_NOT_PARALLEL,	    /* one has none */
	PPD_LOOP_UNDECIDED,	    /* the run does not show */
};

/* An observed race with an access in a loop. */
struct ppd_loop_race {
	unsigned id;		 /* as ppd_find_races() gives it */
	const char *variable;	 /* what was raced on */
	bool between_iterations; /* and not only with other work */
};

/* The order of the two accesses of a dependence. */
enum ppd_carried_kind {
	PPD_CARRIED_FLOW,   /* a write, then a read */
	PPD_CARRIED_ANTI,   /* a read, then a write */
	PPD_CARRIED_OUTPUT, /* two writes */
};

/* The dependences of one kind, on one variable, from one line to another in a later iteration. */
struct ppd_carried {
	enum ppd_carried_kind kind;   /* what the two lines do */
	const char *variable;	      /* array elements fold into ranges */
	const struct ppd_place *from; /* in the earlier iteration */
	const struct ppd_place *to;   /* in the later */
	uint64_t count;		      /* how often it occurred */
	uint64_t distance;	      /* the least, in iterations */
	const char *remedy;	      /* the clause that removes it, such as "reduction(+)"; empty if none does */
};

/* A loop and its verdict. */
struct ppd_loop {
	const struct ppd_place *place;		  /* without a thread */
	enum ppd_loop_kind kind;		  /* its construct */
	enum ppd_loop_verdict verdict;		  /* whether its iterations are independent */
	const char *reason;			  /* for the verdict */
	uint64_t iterations;			  /* in the whole run */
	size_t race_count;			  /* of `races` */
	const struct ppd_loop_race *const *races; /* of a parallel loop */
	size_t carried_count;			  /* of `carried` */
	const struct ppd_carried *const *carried; /* of a sequential loop; those without a remedy come first */
};

/* The result of ppd_judge_loops(). */
struct ppd_loops {
	size_t loop_count;		     /* of `loops` */
	const struct ppd_loop *const *loops; /* sorted by file, then by line */
};

/* Judges each parallel loop, or one sequential loop. The caller frees *loops with ppd_result_free(). */
PPD_API int ppd_judge_loops(struct ppd_recording *recording, const struct ppd_loops_opts *opts,
			    struct ppd_loops **loops);

/* ---- The program, apart from its run ---- */

/* Options of ppd_list_uses(). */
struct ppd_uses_opts {
	size_t size; /* sizeof this struct, as the caller compiled it */
};

/* What a statement does with a variable. */
enum ppd_use_kind {
	PPD_USE_READ,	     /* it uses the value */
	PPD_USE_WRITE,	     /* it sets the value */
	PPD_USE_ADDRESS,     /* it takes the address, so others may reach the variable through a pointer */
	PPD_USE_DECLARATION, /* it declares the variable */
};

/* A mention of a variable. */
struct ppd_use {
	const struct ppd_place *place; /* without a thread */
	enum ppd_use_kind kind;	       /* what is done there */
	const char *variable;	       /* the part that is used */
};

/* The result of ppd_list_uses(). */
struct ppd_uses {
	size_t use_count;		   /* of `uses` */
	const struct ppd_use *const *uses; /* sorted by file, then by line */
};

/* Lists where a variable is defined and used. The caller frees *uses with ppd_result_free(). */
PPD_API int ppd_list_uses(struct ppd_recording *recording, const char *name, const struct ppd_uses_opts *opts,
			  struct ppd_uses **uses);

/* Options of ppd_describe_function(). */
struct ppd_function_opts {
	size_t size; /* sizeof this struct, as the caller compiled it */
};

/* The result of ppd_describe_function(). */
struct ppd_function {
	const struct ppd_graph *graph; /* the dependences of any run; its root is the function's entry */
	size_t read_count;	       /* of `reads` */
	const char *const *reads;      /* what it and its callees may read, beyond their own locals */
	size_t write_count;	       /* of `writes` */
	const char *const *writes;     /* what they may write */
	size_t call_count;	       /* of `calls` */
	const char *const *calls;      /* the functions that it calls */
};

/* Gives the static graph of a function. The caller frees *function with ppd_result_free(). */
PPD_API int ppd_describe_function(struct ppd_recording *recording, const char *name,
				  const struct ppd_function_opts *opts, struct ppd_function **function);

/* ---- Values ---- */

/* Options of ppd_print(). */
struct ppd_print_opts {
	size_t size;		       /* sizeof this struct, as the caller compiled it */
	const struct ppd_where *where; /* when the expression is evaluated */
};

/* The result of ppd_print(). */
struct ppd_value {
	const char *expression;	       /* that was asked about */
	const char *value;	       /* "{width = 48, height = 9}" */
	const char *type;	       /* as C writes it */
	const struct ppd_place *place; /* where it was evaluated */
	const char *note;	       /* a remark for the reader, such as a doubt about the value */
};

/* Evaluates a C expression without side effects. The caller frees *value with ppd_result_free(). */
PPD_API int ppd_print(struct ppd_recording *recording, const char *expression, const struct ppd_print_opts *opts,
		      struct ppd_value **value);

/* Options of ppd_list_writes(). */
struct ppd_history_opts {
	size_t size;		       /* sizeof this struct, as the caller compiled it */
	const struct ppd_where *where; /* where the expression's names are looked up */
	uint64_t limit;		       /* only the last so many writes; 0 for all */
};

/* One write to a variable. */
struct ppd_write {
	const struct ppd_place *place; /* where and who */
	const char *variable;	       /* the part that was written */
	const char *value;	       /* that it then held */
};

/* The result of ppd_list_writes(). */
struct ppd_history {
	size_t write_count;		       /* of `writes` */
	const struct ppd_write *const *writes; /* earliest first */
	uint64_t omitted;		       /* earlier writes that the limit left out */
};

/* Lists the writes to a variable. The caller frees *history with ppd_result_free(). */
PPD_API int ppd_list_writes(struct ppd_recording *recording, const char *expression,
			    const struct ppd_history_opts *opts, struct ppd_history **history);

/* ---- What a recording holds ---- */

/* Options of ppd_describe(). */
struct ppd_info_opts {
	size_t size; /* sizeof this struct, as the caller compiled it */
};

/* A recorded process. */
struct ppd_process {
	pid_t pid;	    /* as the process itself saw it */
	pid_t parent;	    /* a pid */
	const char *name;   /* its command */
	const char *ending; /* "exited with status 0" */
};

/* A recorded thread. */
struct ppd_thread {
	unsigned thread;    /* its number in places */
	const char *name;   /* as the program set it */
	pid_t pid;	    /* its process */
	pid_t tid;	    /* the kernel's number for it */
	uint64_t log_bytes; /* what it logged */
	int signal;	    /* the fatal signal that it took, or 0 */
};

/* How many events of one kind there were. */
struct ppd_count {
	const char *kind; /* "futex" */
	uint64_t count;	  /* in the whole recording */
};

/* The result of ppd_describe(). */
struct ppd_info {
	size_t process_count;			      /* of `processes` */
	const struct ppd_process *const *processes;   /* all that were recorded */
	size_t thread_count;			      /* of `threads` */
	const struct ppd_thread *const *threads;      /* of all processes */
	size_t kernel_event_count;		      /* of `kernel_events` */
	const struct ppd_count *const *kernel_events; /* one to a kind */
	uint64_t lost_events;			      /* that the kernel could not deliver */
	uint64_t log_bytes;			      /* of all threads */
	unsigned format;			      /* the version of the file's format */
};

/* Describes the recording. The caller frees *info with ppd_result_free(). */
PPD_API int ppd_describe(struct ppd_recording *recording, const struct ppd_info_opts *opts, struct ppd_info **info);

/* Options of ppd_list_events(). */
struct ppd_events_opts {
	size_t size;	 /* sizeof this struct, as the caller compiled it */
	uint64_t limit;	 /* only the first so many; 0 for all */
	unsigned thread; /* only this thread's; 0 for all */
};

/* One component of a vector clock. */
struct ppd_tick {
	unsigned thread; /* whose component it is */
	uint64_t time;	 /* how far that thread is known to have come */
};

/* A synchronisation event, or one that the kernel reported. */
struct ppd_event {
	uint64_t stamp;			     /* nanoseconds of CLOCK_MONOTONIC */
	const struct ppd_place *place;	     /* where and who */
	const char *kind;		     /* what happened */
	uint64_t object;		     /* the address or number of what it happened to */
	const char *object_name;	     /* as the source names that */
	const char *detail;		     /* more, in words */
	bool kernel;			     /* the kernel reported it */
	size_t tick_count;		     /* of `clock` */
	const struct ppd_tick *const *clock; /* the vector clock, without its zeros */
};

/* The result of ppd_list_events(). */
struct ppd_events {
	size_t event_count;		       /* of `events` */
	const struct ppd_event *const *events; /* in an order that agrees with happened-before */
	uint64_t omitted;		       /* later events that the limit left out */
};

/* Lists the recording's events. The caller frees *events with ppd_result_free(). */
PPD_API int ppd_list_events(struct ppd_recording *recording, const struct ppd_events_opts *opts,
			    struct ppd_events **events);

/* Options of ppd_find_order(). */
struct ppd_order_opts {
	size_t size;	/* sizeof this struct, as the caller compiled it */
	uint64_t limit; /* only the first so many events; 0 for all */
};

/* An event of one thread happened before an event of another. */
struct ppd_order_edge {
	size_t from;	 /* the earlier, as an index into the events */
	size_t to;	 /* the later */
	const char *via; /* "mutex totals_lock" */
};

/* The result of ppd_find_order(). The events of one thread follow one another without an edge. */
struct ppd_order {
	const struct ppd_events *events;	   /* the graph's nodes */
	size_t edge_count;			   /* of `edges` */
	const struct ppd_order_edge *const *edges; /* between threads */
};

/* Gives the happened-before graph. The caller frees *order with ppd_result_free(). */
PPD_API int ppd_find_order(struct ppd_recording *recording, const struct ppd_order_opts *opts,
			   struct ppd_order **order);

/* ---- For reports ---- */

/* Options of ppd_find_timeline(). */
struct ppd_timeline_opts {
	size_t size;	/* sizeof this struct, as the caller compiled it */
	uint64_t limit; /* only the first so many events; 0 for all */
};

/* The end of a wait that lasted as long as the timeline. */
#define PPD_NEVER UINT32_MAX

/* Two events of a timeline, by their indexes. Unlike other structs, it will never grow. */
struct ppd_span {
	uint32_t from; /* the earlier */
	uint32_t to;   /* the later */
};

/* The result of ppd_find_timeline(). */
struct ppd_timeline {
	size_t sort_count;			  /* of `catalogue` */
	const struct ppd_event *const *catalogue; /* what events share: a kind, a line and an object's name */
	size_t event_count;			  /* of the next three, which are in the order of ppd_list_events() */
	const uint64_t *stamps;			  /* nanoseconds of CLOCK_MONOTONIC */
	const uint32_t *threads;		  /* as places number them */
	const uint32_t *sorts;			  /* indexes into `catalogue` */
	size_t edge_count;			  /* of `edges` */
	const struct ppd_span *edges;		  /* as ppd_find_order() gives them */
	size_t wait_count;			  /* of `waits` */
	const struct ppd_span *waits; /* where a prepared thread blocked, and where it went on, or PPD_NEVER */
	uint64_t omitted;	      /* later events that the limit left out */
};

/*
 * Gives the happened-before graph without clocks, in a form that suits millions of events. For prepared processes it
 * leaves out the kernel's events that order nothing. The caller frees *timeline with ppd_result_free().
 */
PPD_API int ppd_find_timeline(struct ppd_recording *recording, const struct ppd_timeline_opts *opts,
			      struct ppd_timeline **timeline);

/* A source file, as it was when it was recorded. */
struct ppd_source_file {
	const char *file; /* as places give it */
	const char *path; /* absolute, where it was compiled */
	const char *text; /* all of it, or empty if the recording lacks it */
};

/* The result of ppd_find_sources(). */
struct ppd_sources {
	size_t source_count;			      /* of `sources` */
	const struct ppd_source_file *const *sources; /* several to a name, where files of two folders share it */
};

/* Gives the files that places name. `files` ends with NULL. The caller frees *sources with ppd_result_free(). */
PPD_API int ppd_find_sources(struct ppd_recording *recording, const char *const *files, struct ppd_sources **sources);

/* When one access of a race happened. Nothing is known if this run does not show the two unordered. */
struct ppd_moment {
	uint64_t stamp;	  /* the last that its thread logged before it */
	const char *at;	  /* that execution of its line, for ppd_where with the access's thread */
	uint64_t address; /* of the race's first byte, in the access's process */
};

/* The result of ppd_find_moments(). */
struct ppd_moments {
	size_t moment_count;			 /* of `moments` */
	const struct ppd_moment *const *moments; /* two to each race, in the order of its accesses */
};

/* Finds when each race of a prepared program first happened. The caller frees *moments with ppd_result_free(). */
PPD_API int ppd_find_moments(struct ppd_recording *recording, const struct ppd_races *races,
			     struct ppd_moments **moments);

/* A thread that took a fatal signal. */
struct ppd_crash {
	const struct ppd_place *place;	      /* where and who */
	int signal;			      /* its number */
	uint64_t stamp;			      /* the last that the thread logged */
	size_t frame_count;		      /* of `stack` */
	const struct ppd_frame *const *stack; /* at the signal */
	size_t suspect_count;		      /* of `suspects` */
	const char *const *suspects;	      /* expressions to ask about: the pointer, the divisor, a failed check */
	unsigned frame;			      /* whose names those use, for ppd_where */
};

/* The result of ppd_find_crashes(). */
struct ppd_crashes {
	size_t crash_count;			/* of `crashes` */
	const struct ppd_crash *const *crashes; /* in the order of the run */
};

/* Finds where prepared threads crashed. The caller frees *crashes with ppd_result_free(). */
PPD_API int ppd_find_crashes(struct ppd_recording *recording, struct ppd_crashes **crashes);

/* Where a merged race or deadlock was found. */
struct ppd_origin {
	const char *fingerprint; /* the same in every run, and after edits that only move its lines */
	size_t input;		 /* the recording whose example is shown: the first of those that are surest */
	size_t index;		 /* its place in that recording's list */
	size_t input_count;	 /* of `inputs` */
	const size_t *inputs;	 /* all the recordings that have it, in order */
};

/* The result of ppd_merge_findings(). It has no limits of its own. */
struct ppd_findings {
	const struct ppd_races *races;			  /* numbered anew, with their counts added up */
	const struct ppd_origin *const *race_origins;	  /* one to each */
	const struct ppd_deadlocks *deadlocks;		  /* each once */
	const struct ppd_origin *const *deadlock_origins; /* one to each */
};

/*
 * Merges the races and deadlocks of `count` recordings, without repeats. An item of either list may be NULL. The
 * result points into the inputs, so use it only while they last. Free it with ppd_result_free().
 */
PPD_API int ppd_merge_findings(const struct ppd_races *const *races, const struct ppd_deadlocks *const *deadlocks,
			       size_t count, struct ppd_findings **findings);

#ifdef __cplusplus
}
#endif

#endif

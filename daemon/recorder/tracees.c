/* Switches each tracee on by the exchange in proto/switch.h, and again after each exec. */
#include "daemon/recorder/tracees.h"

#include <poll.h>
#include <sys/pidfd.h>

#include "common/monotonic.h"
#include "daemon/recorder/inspect/procfs.h"
#include "daemon/recorder/switch.h"

/* A program that has just started may not have its runtime yet, so it is searched again, after longer and longer. */
#define FIRST_SEARCH (2 * MILLISECOND)
#define SEARCHES 11
#define CHECK_INTERVAL (100 * MILLISECOND)

/* A process that has not joined after this long is sampled like an unprepared one, until it does. */
#define JOIN_PATIENCE (500 * MILLISECOND)

#define TRACEES_MAX 512
#define NAMED_MAX 8

enum tracee_state {
	TRACEE_SEARCHING, /* no switch has been found */
	TRACEE_FOUND,
	TRACEE_INVITED,
	TRACEE_SERVED, /* it has been sent the arena */
	TRACEE_REFUSED,
};

struct tracee_thread {
	pid_t tid; /* as the process knows it */
	char *name;
};

struct tracee {
	struct remote_switch remote;
	int pidfd; /* -1 once it has exited */
	bool is_target;
	enum tracee_state state;
	unsigned searches;
	uint64_t next_look;
	uint64_t invited;		     /* when */
	pid_t own_pid;			     /* as the process knows it */
	ARRAY(struct tracee_thread) threads; /* those that it had when it was served */
	char *refusal;			     /* why it cannot be switched on, or NULL */
};

struct tracees {
	struct collector *collector;
	struct sampler *sampler;
	ARRAY(struct tracee *) all;
};

struct tracees *tracees_new(struct collector *collector, struct sampler *sampler)
{
	struct tracees *tracees = NEW(struct tracees);

	*tracees = (struct tracees){ collector, sampler };
	return tracees;
}

static void forget_image(struct tracees *tracees, struct tracee *tracee)
{
	switch_close(&tracee->remote);
	ARRAY_FOREACH(thread, tracee->threads) {
		collector_await(tracees->collector, tracee->own_pid, thread->tid, 0);
		free(thread->name);
	}
	ARRAY_FREE(tracee->threads);
	free(TAKE_PTR(tracee->refusal));
}

static void tracee_free(struct tracees *tracees, struct tracee *tracee)
{
	forget_image(tracees, tracee);
	closep(&tracee->pidfd);
	free(tracee);
}

void tracees_free(struct tracees *tracees)
{
	if (!tracees)
		return;
	ARRAY_FOREACH(tracee, tracees->all)
		tracee_free(tracees, *tracee);
	ARRAY_FREE(tracees->all);
	free(tracees);
}

/* Tells whether there was an error, which it takes over. */
static bool refuse(struct tracee *tracee, struct error *error)
{
	if (!error)
		return false;
	tracee->state = TRACEE_REFUSED;
	tracee->refusal = xstrdup(error->message);
	error_free(error);
	return true;
}

static void open_image(struct tracees *tracees, struct tracee *tracee, uint64_t now)
{
	forget_image(tracees, tracee);
	tracee->state = TRACEE_SEARCHING;
	tracee->searches = 0;
	tracee->next_look = now;
	error_free(switch_open(&tracee->remote, tracee->remote.pid));
}

static struct tracee *add_tracee(struct tracees *tracees, pid_t pid, uint64_t now)
{
	struct tracee *tracee = *ARRAY_PUSH(tracees->all, NEW(struct tracee));

	tracee->remote = (struct remote_switch){ pid, -1 };
	tracee->pidfd = pidfd_open(pid, 0);
	open_image(tracees, tracee, now);
	return tracee;
}

struct error *tracees_add_target(struct tracees *tracees, pid_t pid, uint64_t now)
{
	struct tracee *tracee = add_tracee(tracees, pid, now);

	tracee->is_target = true;
	if (tracee->remote.memory < 0 || !switch_find(&tracee->remote, false))
		return NULL;

	_cleanup_(error_freep) struct error *taken = switch_check_free(&tracee->remote);

	if (taken)
		return error_new(
			taken->code,
			"cannot attach to process %d, because %s: ask that one by its file's name, or end it first",
			pid, taken->message);
	if (!refuse(tracee, switch_check_fit(&tracee->remote)))
		tracee->state = TRACEE_FOUND;
	return NULL;
}

char *tracees_refusal(const struct tracees *tracees)
{
	ARRAY_FOREACH(next, tracees->all) {
		const struct tracee *tracee = *next;

		if (has_vanished(tracee->remote.pid))
			continue;
		if (tracee->state == TRACEE_REFUSED)
			return xasprintf("process %d cannot be switched on, because %s", tracee->remote.pid,
					 tracee->refusal);
		if (tracee->remote.memory < 0)
			return xasprintf("the memory of process %d may not be read", tracee->remote.pid);
		if (tracee->state == TRACEE_SEARCHING)
			return xasprintf("process %d was not built with ppd-cc", tracee->remote.pid);
	}
	return NULL;
}

void tracees_note_exec(struct tracees *tracees, pid_t pid, uint64_t now)
{
	ARRAY_FOREACH(tracee, tracees->all) {
		if ((*tracee)->remote.pid == pid && (*tracee)->pidfd >= 0) {
			(*tracee)->next_look = now;
			return;
		}
	}
	if (tracees->all.count < TRACEES_MAX)
		add_tracee(tracees, pid, now);
}

static void search_for_switch(struct tracee *tracee, uint64_t now)
{
	if (tracee->remote.memory < 0 || tracee->searches == SEARCHES)
		return;
	tracee->next_look = now + (FIRST_SEARCH << tracee->searches++);
	if (switch_find(&tracee->remote, true) &&
	    !refuse(tracee, switch_check_free(&tracee->remote) ?: switch_check_fit(&tracee->remote)))
		tracee->state = TRACEE_FOUND;
}

static void look_at(struct tracees *tracees, struct tracee *tracee, uint64_t now)
{
	if (tracee->pidfd < 0 || now < tracee->next_look)
		return;
	if (poll(&(struct pollfd){ tracee->pidfd, POLLIN }, 1, 0) > 0) {
		close(TAKE_FD(tracee->pidfd));
		switch_close(&tracee->remote);
		return;
	}
	if ((tracee->remote.memory < 0 || switch_is_stale(&tracee->remote)) &&
	    has_memory(thread_with_memory(tracee->remote.pid)))
		open_image(tracees, tracee, now);
	tracee->next_look = now + CHECK_INTERVAL;
	if (tracee->state == TRACEE_SEARCHING)
		search_for_switch(tracee, now);
}

static void await_threads(struct tracees *tracees, struct tracee *tracee)
{
	pid_t pid = tracee->remote.pid;
	_cleanup_array_ thread_list threads = threads_of(pid);

	tracee->own_pid = (pid_t)procfs_status_number(pid, pid, "NSpid") ?: pid;
	collector_await(tracees->collector, tracee->own_pid, 0, pid);
	ARRAY_FOREACH(tid, threads) {
		struct tracee_thread thread = { (pid_t)procfs_status_number(pid, *tid, "NSpid") ?: *tid,
						procfs_thread_name(pid, *tid) };

		collector_await(tracees->collector, tracee->own_pid, thread.tid, *tid);
		ARRAY_PUSH(tracee->threads, thread);
	}
}

static void serve(struct tracees *tracees, struct tracee *tracee)
{
	bool is_sent = false;

	if (refuse(tracee, switch_serve(&tracee->remote, tracee->pidfd, collector_fd(tracees->collector), &is_sent)) ||
	    !is_sent)
		return;
	tracee->state = TRACEE_SERVED;
	await_threads(tracees, tracee);
	sampler_release(tracees->sampler, tracee->remote.pid);
}

/* The next exec of a process that the client did not name is news from the probes. */
static bool is_done_with(const struct tracee *tracee)
{
	return !tracee->is_target &&
	       (tracee->pidfd < 0 || (tracee->state == TRACEE_SEARCHING && tracee->searches == SEARCHES));
}

struct error *tracees_poll(struct tracees *tracees, uint64_t now, bool *is_urgent)
{
	/* Storing packages takes long, so nobody is invited to log until that is done for all. */
	for (size_t i = tracees->all.count; i-- > 0;) {
		struct tracee *tracee = tracees->all.items[i];

		look_at(tracees, tracee, now);
		if (tracee->state == TRACEE_FOUND && tracee->pidfd >= 0)
			TRY(switch_take_packages(&tracee->remote, tracees->collector));
		if (is_done_with(tracee)) {
			tracees->all.items[i] = ARRAY_POP(tracees->all);
			tracee_free(tracees, tracee);
		}
	}
	ARRAY_FOREACH(next, tracees->all) {
		struct tracee *tracee = *next;

		if (tracee->pidfd < 0)
			continue;
		if (tracee->state == TRACEE_FOUND && !refuse(tracee, switch_invite(&tracee->remote))) {
			tracee->state = TRACEE_INVITED;
			tracee->invited = monotonic_now();
		}
		if (tracee->state == TRACEE_INVITED)
			serve(tracees, tracee);
		*is_urgent |= tracee->state == TRACEE_INVITED;
	}
	return NULL;
}

static bool is_absent(const struct tracees *tracees, const struct tracee *tracee)
{
	return tracee->state == TRACEE_INVITED ||
	       (tracee->state == TRACEE_SERVED && collector_awaits(tracees->collector, tracee->own_pid, 0));
}

bool tracees_have_settled(const struct tracees *tracees, uint64_t now)
{
	return !ARRAY_ANY(tracee, tracees->all,
			  (*tracee)->pidfd >= 0 && is_absent(tracees, *tracee) &&
				  now < (*tracee)->invited + JOIN_PATIENCE);
}

bool tracees_have_targets(const struct tracees *tracees)
{
	return ARRAY_ANY(tracee, tracees->all, (*tracee)->is_target && (*tracee)->pidfd >= 0);
}

static struct error *report_threads(const struct tracees *tracees, const struct tracee *tracee, struct writer *writer)
{
	_cleanup_free_ char *names = xstrdup("");
	size_t count = 0;

	ARRAY_FOREACH(thread, tracee->threads)
		if (collector_awaits(tracees->collector, tracee->own_pid, thread->tid) && count++ < NAMED_MAX)
			free(TAKE(names,
				  xasprintf("%s%s%d (%s)", names, *names ? ", " : "", thread->tid, thread->name)));
	if (!count)
		return NULL;
	return writer_add_limit(writer, LIMIT_THREADS_NEVER_JOINED, tracee->remote.pid, count, count == 1 ? "" : "s",
				names, count > NAMED_MAX ? " and more" : "", count == 1 ? "it waits" : "they wait",
				count == 1 ? "it holds" : "they hold");
}

static struct error *report_tracee(const struct tracees *tracees, const struct tracee *tracee, bool has_probes,
				   struct writer *writer)
{
	const char *reason = tracee->refusal;

	if (tracee->state == TRACEE_INVITED)
		reason = "none of its threads ran prepared code: they may all be blocked";
	else if (is_absent(tracees, tracee))
		return writer_add_limit(writer, LIMIT_PROCESS_NEVER_LOGGED, tracee->remote.pid);
	if (reason)
		return writer_add_limit(writer, LIMIT_NOT_SWITCHED_ON, tracee->remote.pid, reason,
					has_probes ? "It was watched like an unprepared one instead."
						   : "It was only searched for deadlocks: with privileges it would be "
						     "watched like an unprepared one.");
	return report_threads(tracees, tracee, writer);
}

struct error *tracees_report(const struct tracees *tracees, bool has_probes, struct writer *writer)
{
	ARRAY_FOREACH(tracee, tracees->all)
		TRY(report_tracee(tracees, *tracee, has_probes, writer));
	return NULL;
}

/* Takes each process through the steps of joining, and again after each exec. */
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

/* A process that has not joined after this long is watched like an unprepared one, until it does. */
#define JOIN_PATIENCE (500 * MILLISECOND)

#define GUESTS_MAX 512
#define NAMED_MAX 8

enum guest_state {
	GUEST_SOUGHT, /* no switch has been found */
	GUEST_FOUND,
	GUEST_INVITED,
	GUEST_SERVED, /* it has been sent the arena */
	GUEST_REFUSED,
};

struct guest_thread {
	pid_t tid; /* as the process knows it */
	char *name;
};

struct guest {
	struct remote_switch remote;
	int pidfd; /* -1 once it has exited */
	bool is_target;
	enum guest_state state;
	unsigned searches;
	uint64_t next_look;
	uint64_t invited;
	pid_t own_pid;
	ARRAY(struct guest_thread) threads; /* those that it had when it was served */
	char *refusal;
};

struct guests {
	struct collector *collector;
	struct observer *observer;
	ARRAY(struct guest *) all;
};

struct guests *guests_new(struct collector *collector, struct observer *observer)
{
	struct guests *guests = NEW(struct guests);

	*guests = (struct guests){ collector, observer };
	return guests;
}

static void forget_image(struct guests *guests, struct guest *guest)
{
	switch_close(&guest->remote);
	ARRAY_FOREACH(thread, guest->threads) {
		collector_await(guests->collector, guest->own_pid, thread->tid, 0);
		free(thread->name);
	}
	ARRAY_FREE(guest->threads);
	free(TAKE_PTR(guest->refusal));
}

static void guest_free(struct guests *guests, struct guest *guest)
{
	forget_image(guests, guest);
	closep(&guest->pidfd);
	free(guest);
}

void guests_free(struct guests *guests)
{
	if (!guests)
		return;
	ARRAY_FOREACH(guest, guests->all)
		guest_free(guests, *guest);
	ARRAY_FREE(guests->all);
	free(guests);
}

/* Tells whether there was an error, which it takes over. */
static bool refuse(struct guest *guest, struct error *error)
{
	if (!error)
		return false;
	guest->state = GUEST_REFUSED;
	guest->refusal = xstrdup(error->message);
	error_free(error);
	return true;
}

static void meet_image(struct guests *guests, struct guest *guest, uint64_t now)
{
	forget_image(guests, guest);
	guest->state = GUEST_SOUGHT;
	guest->searches = 0;
	guest->next_look = now;
	error_free(switch_open(&guest->remote, guest->remote.pid));
}

static struct guest *add_guest(struct guests *guests, pid_t pid, uint64_t now)
{
	struct guest *guest = *ARRAY_PUSH(guests->all, NEW(struct guest));

	guest->remote = (struct remote_switch){ pid, -1 };
	guest->pidfd = pidfd_open(pid, 0);
	meet_image(guests, guest, now);
	return guest;
}

struct error *guests_add_target(struct guests *guests, pid_t pid, uint64_t now)
{
	struct guest *guest = add_guest(guests, pid, now);

	guest->is_target = true;
	if (guest->remote.memory < 0 || !switch_find(&guest->remote, false))
		return NULL;

	_cleanup_(error_freep) struct error *taken = switch_check_free(&guest->remote);

	if (taken)
		return error_new(
			taken->code,
			"cannot attach to process %d, because %s: ask that one by its file's name, or end it first",
			pid, taken->message);
	if (!refuse(guest, switch_check_fit(&guest->remote)))
		guest->state = GUEST_FOUND;
	return NULL;
}

char *guests_refusal(const struct guests *guests)
{
	ARRAY_FOREACH(next, guests->all) {
		const struct guest *guest = *next;

		if (has_vanished(guest->remote.pid))
			continue;
		if (guest->state == GUEST_REFUSED)
			return xasprintf("process %d cannot be switched on, because %s", guest->remote.pid,
					 guest->refusal);
		if (guest->remote.memory < 0)
			return xasprintf("the memory of process %d may not be read", guest->remote.pid);
		if (guest->state == GUEST_SOUGHT)
			return xasprintf("process %d was not built with ppd-cc", guest->remote.pid);
	}
	return NULL;
}

void guests_note_exec(struct guests *guests, pid_t pid, uint64_t now)
{
	ARRAY_FOREACH(guest, guests->all) {
		if ((*guest)->remote.pid == pid && (*guest)->pidfd >= 0) {
			(*guest)->next_look = now;
			return;
		}
	}
	if (guests->all.count < GUESTS_MAX)
		add_guest(guests, pid, now);
}

static void seek(struct guest *guest, uint64_t now)
{
	if (guest->remote.memory < 0 || guest->searches == SEARCHES)
		return;
	guest->next_look = now + (FIRST_SEARCH << guest->searches++);
	if (switch_find(&guest->remote, true) &&
	    !refuse(guest, switch_check_free(&guest->remote) ?: switch_check_fit(&guest->remote)))
		guest->state = GUEST_FOUND;
}

static void look_at(struct guests *guests, struct guest *guest, uint64_t now)
{
	if (guest->pidfd < 0 || now < guest->next_look)
		return;
	if (poll(&(struct pollfd){ guest->pidfd, POLLIN }, 1, 0) > 0) {
		close(TAKE_FD(guest->pidfd));
		switch_close(&guest->remote);
		return;
	}
	if ((guest->remote.memory < 0 || switch_is_stale(&guest->remote)) &&
	    has_memory(thread_with_memory(guest->remote.pid)))
		meet_image(guests, guest, now);
	guest->next_look = now + CHECK_INTERVAL;
	if (guest->state == GUEST_SOUGHT)
		seek(guest, now);
}

static void await_threads(struct guests *guests, struct guest *guest)
{
	pid_t pid = guest->remote.pid;
	_cleanup_array_ thread_list threads = threads_of(pid);

	guest->own_pid = (pid_t)procfs_status_number(pid, pid, "NSpid") ?: pid;
	collector_await(guests->collector, guest->own_pid, 0, pid);
	ARRAY_FOREACH(tid, threads) {
		struct guest_thread thread = { (pid_t)procfs_status_number(pid, *tid, "NSpid") ?: *tid,
					       procfs_thread_name(pid, *tid) };

		collector_await(guests->collector, guest->own_pid, thread.tid, *tid);
		ARRAY_PUSH(guest->threads, thread);
	}
}

static void serve(struct guests *guests, struct guest *guest)
{
	bool is_sent = false;

	if (refuse(guest, switch_serve(&guest->remote, guest->pidfd, collector_fd(guests->collector), &is_sent)) ||
	    !is_sent)
		return;
	guest->state = GUEST_SERVED;
	await_threads(guests, guest);
	observer_release(guests->observer, guest->remote.pid);
}

/* The next exec of a process that the client did not name is news from the probes. */
static bool is_done_with(const struct guest *guest)
{
	return !guest->is_target && (guest->pidfd < 0 || (guest->state == GUEST_SOUGHT && guest->searches == SEARCHES));
}

struct error *guests_poll(struct guests *guests, uint64_t now, bool *is_urgent)
{
	/* Storing packages takes long, so nobody is invited to log until that is done for all. */
	for (size_t i = guests->all.count; i-- > 0;) {
		struct guest *guest = guests->all.items[i];

		look_at(guests, guest, now);
		if (guest->state == GUEST_FOUND && guest->pidfd >= 0)
			TRY(switch_take_packages(&guest->remote, guests->collector));
		if (is_done_with(guest)) {
			guests->all.items[i] = ARRAY_LAST(guests->all);
			guests->all.count--;
			guest_free(guests, guest);
		}
	}
	ARRAY_FOREACH(next, guests->all) {
		struct guest *guest = *next;

		if (guest->pidfd < 0)
			continue;
		if (guest->state == GUEST_FOUND && !refuse(guest, switch_invite(&guest->remote))) {
			guest->state = GUEST_INVITED;
			guest->invited = monotonic_now();
		}
		if (guest->state == GUEST_INVITED)
			serve(guests, guest);
		*is_urgent |= guest->state == GUEST_INVITED;
	}
	return NULL;
}

static bool is_absent(const struct guests *guests, const struct guest *guest)
{
	return guest->state == GUEST_INVITED ||
	       (guest->state == GUEST_SERVED && collector_awaits(guests->collector, guest->own_pid, 0));
}

bool guests_have_settled(const struct guests *guests, uint64_t now)
{
	ARRAY_FOREACH(guest, guests->all)
		if ((*guest)->pidfd >= 0 && is_absent(guests, *guest) && now < (*guest)->invited + JOIN_PATIENCE)
			return false;
	return true;
}

size_t guests_count_targets(const struct guests *guests)
{
	size_t count = 0;

	ARRAY_FOREACH(guest, guests->all)
		count += (*guest)->is_target && (*guest)->pidfd >= 0;
	return count;
}

static struct error *report_threads(const struct guests *guests, const struct guest *guest, struct writer *writer)
{
	_cleanup_free_ char *names = xstrdup("");
	size_t count = 0;

	ARRAY_FOREACH(thread, guest->threads)
		if (collector_awaits(guests->collector, guest->own_pid, thread->tid) && count++ < NAMED_MAX)
			free(TAKE(names,
				  xasprintf("%s%s%d (%s)", names, *names ? ", " : "", thread->tid, thread->name)));
	if (!count)
		return NULL;
	return writer_add_limit(writer, LIMIT_THREADS_NEVER_JOINED, guest->remote.pid, count, count == 1 ? "" : "s",
				names, count > NAMED_MAX ? " and more" : "", count == 1 ? "it waits" : "they wait",
				count == 1 ? "it holds" : "they hold");
}

static struct error *report_guest(const struct guests *guests, const struct guest *guest, bool are_watched,
				  struct writer *writer)
{
	const char *reason = guest->refusal;

	if (guest->state == GUEST_INVITED)
		reason = "none of its threads ran prepared code: they may all be blocked";
	else if (is_absent(guests, guest))
		return writer_add_limit(writer, LIMIT_PROCESS_NEVER_LOGGED, guest->remote.pid);
	if (reason)
		return writer_add_limit(writer, LIMIT_NOT_SWITCHED_ON, guest->remote.pid, reason,
					are_watched ? "It was watched like an unprepared one instead."
						    : "It was only searched for deadlocks: with privileges it would be "
						      "watched like an unprepared one.");
	return report_threads(guests, guest, writer);
}

struct error *guests_report(const struct guests *guests, bool are_watched, struct writer *writer)
{
	ARRAY_FOREACH(guest, guests->all)
		TRY(report_guest(guests, *guest, are_watched, writer));
	return NULL;
}

/* Attaching to what is running, and reading the capture's feed. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>

#include "common/memory.h"
#include "libppdclient/capture.h"
#include "libppdclient/cgroup.h"
#include "proto/probe.h"

_Static_assert((int)PPD_LIVE_FUTEX == PROBE_FUTEX && (int)PPD_LIVE_PAGE_FAULT == PROBE_FAULT, "kinds pass unchanged");

static void fill_request(Ppd__Attach *request, const struct ppd_attach_opts *opts)
{
	request->path = (char *)(opts->output ?: PPD_DEFAULT_FILE);
	request->pids = (int32_t *)opts->pids;
	request->n_pids = opts->pids ? opts->pid_count : 0;
	request->all = opts->all;
	request->watches = (char **)opts->watches;
	while (opts->watches && opts->watches[request->n_watches])
		request->n_watches++;
	request->budget = opts->budget;
	request->duration = opts->duration;
	request->detached = opts->detached;
	request->descendants = opts->descendants;
	request->live_events = opts->live_events;
}

static struct error *attach(struct ppd_client *client, const struct ppd_attach_opts *given, struct ppd_capture **out)
{
	_cleanup_(ppd_capture_freep) struct ppd_capture *capture = capture_new(client);
	_cleanup_free_ char *cgroup_name = NULL;
	_cleanup_close_ int cgroup = -1;
	Ppd__Attach request = PPD__ATTACH__INIT;
	struct ppd_attach_opts opts;
	Ppd__Reply *reply = NULL;
	Ppd__Keep keep;

	TRY(READ_OPTIONS(&opts, given));
	TRY(capture_read_keep(opts.keep, &keep));
	if (opts.cgroup && opts.unit)
		return error_new(ERROR_USAGE, "attach to a cgroup or to a unit, not both");
	if (opts.unit)
		TRY(cgroup_of_unit(opts.unit, &cgroup_name));
	else if (opts.cgroup)
		cgroup_name = xstrdup(opts.cgroup);
	if (cgroup_name)
		TRY(cgroup_open(cgroup_name, &cgroup));

	fill_request(&request, &opts);
	_cleanup_free_ char *location = absolute_path(request.path);
	request.location = location;
	request.keep = &keep;
	request.cgroup = cgroup_name;

	struct daemon_call call = { REQUEST(ATTACH, attach, &request), .also_send = cgroup < 0 ? NULL : &cgroup,
				    .received = &capture->feed };
	TRY(capture_start(capture, call, &reply));
	capture->detached = request.detached;
	if (fcntl(capture->feed, F_SETFL, O_NONBLOCK) < 0)
		return error_errno(errno, "cannot set up the feed of capture %ju", (uintmax_t)capture->id);
	*out = TAKE_PTR(capture);
	return NULL;
}

int ppd_capture_attach(struct ppd_client *client, const struct ppd_attach_opts *opts, struct ppd_capture **capture)
{
	*capture = NULL;
	return api_return(attach(client, opts, capture));
}

int ppd_capture_fd(const struct ppd_capture *capture)
{
	return capture->feed;
}

bool ppd_capture_has_ended(const struct ppd_capture *capture)
{
	return capture->ended;
}

/* Takes one message into `last`, or gives false. A feed that breaks has ended, and finishing says why. */
static bool advance(struct ppd_capture *capture)
{
	int result = capture->ended ? -EAGAIN : wire_receive(&capture->wire, capture->feed, WIRE_REPLY_LIMIT);

	if (result == -EAGAIN)
		return false;
	pool_clear(&capture->pool);
	capture->last = result < 0 ? NULL : client_unpack(&capture->wire, &capture->pool);
	capture->ended = !capture->last || !(capture->wire.header.flags & WIRE_MORE);
	wire_clear(&capture->wire);
	return !capture->ended;
}

static const struct ppd_live_event *read_event(struct pool *pool, const Ppd__LiveEvent *event)
{
	return POOL_COPY(pool, (struct ppd_live_event){
				       .kind = (enum ppd_live_kind)event->kind,
				       .pid = event->pid,
				       .tid = event->tid,
				       .start = event->start,
				       .end = event->end,
				       .ip = event->ip,
				       .result = event->result,
				       .object = event->object,
				       .operand_count = event->n_operands,
				       .operands = event->operands ?: pool_allocate(pool, 0),
				       .text = event->text,
				       .missed = event->missed,
			       });
}

int ppd_capture_read(struct ppd_capture *capture, const struct ppd_live_event **event)
{
	*event = NULL;
	if (capture->feed < 0)
		return api_return(error_new(ERROR_USAGE, "only a capture from ppd_capture_attach() has live events"));
	while (!*event && advance(capture))
		if (capture->last->body_case == PPD__REPLY__BODY_EVENT)
			*event = read_event(&capture->pool, capture->last->event);
	return 0;
}

struct error *attach_wait(struct ppd_capture *capture)
{
	struct pollfd feed = { .fd = capture->feed, .events = POLLIN };

	while (!capture->ended)
		if (!advance(capture) && !capture->ended && poll(&feed, 1, -1) < 0 && errno != EINTR)
			return error_errno(errno, "cannot wait for the capture");
	return NULL;
}

struct error *attach_outcome(struct ppd_capture *capture, struct error *error)
{
	error_free(attach_wait(capture));

	const Ppd__Reply *last = capture->last;
	if (!last || (last->body_case != PPD__REPLY__BODY_FINISHED && last->body_case != PPD__REPLY__BODY_ERROR))
		return error;
	error_free(error);
	return last->body_case == PPD__REPLY__BODY_ERROR ? error_new(last->error->code, "%s", last->error->message)
							 : NULL;
}

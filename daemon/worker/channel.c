/* Receives requests, and sends replies. */
#include "daemon/worker/channel.h"

#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <time.h>

#include "proto/wire.h"

#define PROGRESS_INTERVAL_MS 100

static uint64_t last_report;

static int send_reply(const Ppd__Reply *reply, uint32_t flags)
{
	_cleanup_(wire_clear) struct wire_message wire = { 0 };

	return wire_pack(&wire, &reply->base, flags, WIRE_REPLY_LIMIT) ?: wire_send(&wire, WORKER_SOCKET);
}

static uint64_t milliseconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

bool channel_has_ended(void)
{
	struct pollfd socket = { WORKER_SOCKET, POLLIN | POLLRDHUP };

	while (poll(&socket, 1, -1) < 0 && errno == EINTR)
		;
	return socket.revents != POLLIN;
}

struct error *channel_receive(Ppd__Request **out)
{
	_cleanup_(wire_clear) struct wire_message wire = { 0 };
	int result = wire_receive(&wire, WORKER_SOCKET, WIRE_REQUEST_LIMIT);

	if (result < 0)
		return error_errno(-result, "no query came from ppdd, which alone should start this program");

	Ppd__Request *request = ppd__request__unpack(NULL, wire.header.size, wire.bytes);
	if (!request || request->body_case != PPD__REQUEST__BODY_QUERY)
		return error_new(ERROR_USAGE, "the worker's request is not a query");
	*out = request;
	last_report = milliseconds();
	return NULL;
}

void channel_send_progress(const char *stage, uint64_t done, uint64_t total)
{
	uint64_t now = milliseconds();

	if (now - last_report < PROGRESS_INTERVAL_MS)
		return;
	last_report = now;

	Ppd__Progress progress = PPD__PROGRESS__INIT;
	Ppd__Reply reply = PPD__REPLY__INIT;
	progress.stage = (char *)stage;
	progress.done = done;
	progress.total = total;
	reply.body_case = PPD__REPLY__BODY_PROGRESS;
	reply.progress = &progress;
	if (send_reply(&reply, WIRE_MORE) < 0)
		_exit(EXIT_FAILURE);
}

struct error *channel_send_answer(Ppd__Answer *answer)
{
	Ppd__Reply reply = PPD__REPLY__INIT;

	reply.body_case = PPD__REPLY__BODY_ANSWER;
	reply.answer = answer;

	int result = send_reply(&reply, 0);
	if (result == -EMSGSIZE)
		return error_new(ERROR_UNSUPPORTED,
				 "the answer is larger than %u MB: ask for less, by a smaller depth or limit",
				 WIRE_REPLY_LIMIT >> 20);
	return result < 0 ? error_errno(-result, "cannot send the answer") : NULL;
}

void channel_send_error(const struct error *error)
{
	Ppd__Error failure = PPD__ERROR__INIT;
	Ppd__Reply reply = PPD__REPLY__INIT;

	failure.code = error->code;
	failure.message = error->message;
	reply.body_case = PPD__REPLY__BODY_ERROR;
	reply.error = &failure;

	int result = send_reply(&reply, 0);
	if (result < 0 && result != -EPIPE)
		fprintf(stderr, WORKER_PROGRAM ": %s\n", error->message);
}

void channel_fail(enum error_code code, const char *format, ...)
{
	Ppd__Error failure = PPD__ERROR__INIT;
	Ppd__Reply reply = PPD__REPLY__INIT;
	char message[512];
	uint8_t bytes[2 * sizeof(message)];
	va_list values;

	va_start(values, format);
	vsnprintf(message, sizeof(message), format, values);
	va_end(values);
	failure.code = code;
	failure.message = message;
	reply.body_case = PPD__REPLY__BODY_ERROR;
	reply.error = &failure;
	wire_send(&(struct wire_message){ .header.size = ppd__reply__pack(&reply, bytes), .bytes = bytes },
		  WORKER_SOCKET);
	_exit(EXIT_FAILURE);
}

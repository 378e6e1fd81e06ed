/* A capture that tells the recorder why it has no probes. */
#include "daemon/capture/capture.h"

#include <sys/socket.h>

#include "common/memory.h"
#include "proto/probe.h"

#define REASON "this build of ppd has no probes"

struct capture {
	const char *blind_reason;
};

struct error *capture_start(struct capture **out, _unused_ sd_event *loop, _unused_ const struct capture_target *target,
			    int sink)
{
	struct {
		struct probe_record record;
		char text[sizeof(REASON)];
	} blind = { { .size = sizeof(blind.record) + sizeof(REASON) - 1, .kind = PROBE_BLIND }, REASON };

	send(sink, &blind, blind.record.size, MSG_NOSIGNAL | MSG_DONTWAIT);
	close(sink);
	*out = NEW(struct capture);
	(*out)->blind_reason = REASON;
	return NULL;
}

const char *capture_blind_reason(const struct capture *capture)
{
	return capture->blind_reason;
}

void capture_finish(_unused_ struct capture *capture)
{
}

void capture_free(struct capture *capture)
{
	free(capture);
}

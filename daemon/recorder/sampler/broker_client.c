/* Sends requests to ppdd's broker, and waits for each reply. */
#include "daemon/recorder/sampler/broker_client.h"

#include <errno.h>
#include <pthread.h>

#include "common/packet.h"

#define REQUEST_HEAD offsetof(struct broker_request, sites)

/* Only the sampler's thread asks. */
static struct broker_request request;

static int send_request(int broker, enum broker_request_kind kind, pid_t pid, int file, link_list *links)
{
	int fds[BROKER_LINKS_MAX];
	size_t count = links ? COUNT_OF(fds) : 0;
	size_t size = REQUEST_HEAD + request.count * sizeof(*request.sites);
	int32_t failure;

	request.kind = kind;
	request.pid = pid;

	ssize_t sent = TEMP_FAILURE_RETRY(packet_send(broker, &request, size, &file, file >= 0));

	memset(&request, 0, REQUEST_HEAD);
	if (sent < 0 || TEMP_FAILURE_RETRY(packet_receive(broker, &failure, sizeof(failure), 0, fds, &count)) <= 0)
		return ENOTCONN;
	for (size_t i = 0; links && i < count; i++)
		ARRAY_PUSH(*links, fds[i]);
	/* Descriptors that do not fit in this process are dropped on the way. */
	return failure ?: links && !count ? EMFILE : 0;
}

int broker_set_interest(int broker, pid_t pid, uint32_t interest)
{
	request.first = interest;
	return send_request(broker, BROKER_INTEREST, pid, -1, NULL);
}

int broker_place_probes(int broker, pid_t pid, int file, const struct broker_site *sites, size_t count,
			link_list *links)
{
	if (count > BROKER_SITES_MAX)
		return E2BIG;
	request.count = count;
	memcpy(request.sites, sites, count * sizeof(*sites));
	return send_request(broker, BROKER_PROBE, pid, file, links);
}

int broker_start_timers(int broker, link_list *links)
{
	return send_request(broker, BROKER_TIMERS, 0, -1, links);
}

int broker_send_mark(int broker)
{
	return send_request(broker, BROKER_MARK, 0, -1, NULL);
}

int broker_open_mapping(int broker, pid_t pid, uint64_t start, uint64_t end, int *file)
{
	_cleanup_array_ link_list files = { 0 };

	request.first = start;
	request.last = end;

	int failure = send_request(broker, BROKER_LOCATE, pid, -1, &files);

	*file = files.count ? files.items[0] : -1;
	return failure;
}

static void *close_link(void *link)
{
	close(*(int *)link);
	return NULL;
}

void links_close(link_list *links)
{
	_cleanup_array_ ARRAY(pthread_t) closers = { 0 };

	ARRAY_FOREACH(link, *links) {
		pthread_t closer;

		if (pthread_create(&closer, NULL, close_link, link))
			close_link(link);
		else
			ARRAY_PUSH(closers, closer);
	}
	ARRAY_FOREACH(closer, closers)
		pthread_join(*closer, NULL);
	ARRAY_FREE(*links);
}

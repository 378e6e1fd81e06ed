/*
 * Loads the memcached on a port of the loopback address until its input ends, and checks every reply. It then
 * prints the count of its requests.
 */
#include <arpa/inet.h>
#include <netinet/tcp.h>

#include "../looping.h"

enum {
	CONNECTIONS = 4,
	BATCH = 16,
	KEYS = 50000,
	TEXT_MAX = 200 * BATCH
};

static int connect_to(int port)
{
	struct sockaddr_in address = { AF_INET, htons(port), { htonl(INADDR_LOOPBACK) }, { 0 } };

	for (int tries = 0; tries < 3000; tries++, usleep(10000)) {
		int fd = socket(AF_INET, SOCK_STREAM, 0);

		if (connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0)
			return setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int)) ? -1 : fd;
		close(fd);
	}
	return -1;
}

/* Stores values and asks for them again. Returns the size of the reply that must come. */
static size_t send_batch(int fd, long serial, char *wanted)
{
	char text[TEXT_MAX];
	size_t size = 0, wanted_size = 0;

	for (long i = serial; i < serial + BATCH; i++) {
		size += snprintf(text + size, TEXT_MAX - size, "set k%d-%ld 0 0 40\r\n%040ld\r\nget k%d-%ld\r\n", fd,
				 i % KEYS, i, fd, i % KEYS);
		wanted_size += snprintf(wanted + wanted_size, TEXT_MAX - wanted_size,
					"STORED\r\nVALUE k%d-%ld 0 40\r\n%040ld\r\nEND\r\n", fd, i % KEYS, i);
	}
	if (write(fd, text, size) != (ssize_t)size)
		exit(1);
	return wanted_size;
}

int main(int argc, char **argv)
{
	char wanted[CONNECTIONS][TEXT_MAX], reply[TEXT_MAX];
	size_t sizes[CONNECTIONS];
	int fds[CONNECTIONS];
	long serial = 0;

	for (int i = 0; i < CONNECTIONS; i++)
		if (argc != 2 || (fds[i] = connect_to(atoi(argv[1]))) < 0)
			return 1;
	dprintf(STDOUT_FILENO, "ready\n");
	for (; input_is_open(); serial += BATCH) {
		for (int i = 0; i < CONNECTIONS; i++)
			sizes[i] = send_batch(fds[i], serial, wanted[i]);
		for (int i = 0; i < CONNECTIONS; i++)
			if (recv(fds[i], reply, sizes[i], MSG_WAITALL) != (ssize_t)sizes[i] ||
			    memcmp(reply, wanted[i], sizes[i]) != 0)
				return 1;
	}
	printf("%ld\n", 2 * serial * CONNECTIONS);
	return 0;
}

/* Messages to and from the service. */
#include "test/unit/client/wire.h"

#include <fcntl.h>
#include <sys/socket.h>

#include "test/unit/client/stage.h"

int dial(void)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	struct sockaddr_un address;

	wire_address(&address, getenv("PPD_SOCKET"));
	cr_assert_eq(connect(fd, (struct sockaddr *)&address, sizeof(address)), 0);
	return fd;
}

Ppd__Reply *hear(int fd)
{
	_cleanup_(wire_clear) struct wire_message wire = { 0 };

	cr_assert_eq(wire_receive(&wire, fd, WIRE_REPLY_LIMIT), 0);
	return keep(ppd__reply__unpack(NULL, wire.header.size, wire.bytes));
}

void say(int fd, const Ppd__Request *request, int extra)
{
	_cleanup_(wire_clear) struct wire_message wire = { .fds = { open(".", O_PATH), extra },
							   .fd_count = 1 + (extra >= 0) };

	cr_assert_eq(wire_pack(&wire, &request->base, 0, WIRE_REQUEST_LIMIT) ?: wire_send(&wire, fd), 0);
}

Ppd__Reply *call(int fd, const Ppd__Request *request)
{
	say(fd, request, -1);
	return hear(fd);
}

const char *refusal(const Ppd__Reply *reply)
{
	return reply->body_case == PPD__REPLY__BODY_ERROR ? reply->error->message : "no error";
}

Ppd__Request *hello(uint32_t version)
{
	return MESSAGE(Request, request, .body_case = PPD__REQUEST__BODY_HELLO,
		       .hello = MESSAGE(Hello, hello, .oldest = version, .newest = version));
}

Ppd__Request *query(char *path)
{
	return MESSAGE(Request, request, .body_case = PPD__REQUEST__BODY_QUERY,
		       .query = MESSAGE(Query, query, .path = path));
}

Ppd__Request *record(pid_t pid)
{
	return MESSAGE(Request, request, .body_case = PPD__REQUEST__BODY_RECORD,
		       .record = MESSAGE(Record, record, .pid = pid, .path = "taken", .prepared = true));
}

int greeted(void)
{
	int fd = dial();

	cr_assert_eq(call(fd, hello(PROTOCOL_NEWEST))->body_case, PPD__REPLY__BODY_HELLO);
	return fd;
}

/* The daemon looks at the process too, so the IDs stay until it has answered. */
int greeted_as_stranger(void)
{
	need_root();
	cr_assert(setegid(STRANGER) == 0 && seteuid(STRANGER) == 0);

	int fd = greeted();

	cr_assert(seteuid(0) == 0 && setegid(0) == 0);
	return fd;
}

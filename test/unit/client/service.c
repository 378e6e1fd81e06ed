/* ppdd as a service: many callers, their quotas, and clients and children that misbehave. */
#include <netinet/in.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "daemon/server/server.h"
#include "test/unit/client/stage.h"
#include "test/unit/client/wire.h"
#include "test/unit/common/support.h"

TestSuite(service, .init = stage_open_with_service, .fini = stage_close, .timeout = 60);

Test(service, clients_that_stall_hold_up_nobody)
{
	cr_assert_eq(write(dial(), "\x10\0\0", 3), 3);
	call(greeted(), query("stall"));
	call(greeted(), query("flood"));
	cr_expect_eq(shell("ppdctl why x -i chain --json"), 0);
}

Test(service, clients_that_flood_hold_up_nobody)
{
	_cleanup_(wire_clear) struct wire_message wire = { 0 };
	int deaf = dial(), eager = dial();

	cr_assert_eq(wire_pack(&wire, &hello(PROTOCOL_NEWEST)->base, 0, WIRE_REQUEST_LIMIT), 0);
	cr_assert_eq(setsockopt(deaf, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){ .tv_usec = 200000 },
				sizeof(struct timeval)),
		     0);
	for (size_t sent = 0; wire_send(&wire, deaf) == 0; wire.moved = 0)
		cr_assert_lt(++sent, 100000, "ppdd takes requests from a client that reads no reply");

	pid_t other = start("ppdctl why x -i chain --json");
	siginfo_t ended = { 0 };

	while (waitid(P_PID, other, &ended, WEXITED | WNOHANG | WNOWAIT) == 0 && !ended.si_pid) {
		call(eager, hello(PROTOCOL_NEWEST));
		close(dial());
	}
	cr_expect_eq(await(other), 0, "%s", slurp("err"));
}

/* A loopback connection to the test itself, which reads nothing. Its last close() waits for an hour. */
static int lingering_socket(void)
{
	struct sockaddr_in address = { .sin_family = AF_INET, .sin_addr = { htonl(INADDR_LOOPBACK) } };
	int listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0),
	    fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
	socklen_t size = sizeof(address);
	static char filler[1 << 16];

	cr_assert(bind(listener, (struct sockaddr *)&address, size) == 0 && listen(listener, 1) == 0 &&
		  getsockname(listener, (struct sockaddr *)&address, &size) == 0 &&
		  connect(fd, (struct sockaddr *)&address, size) == 0);
	while (send(fd, filler, sizeof(filler), MSG_DONTWAIT) > 0)
		continue;
	cr_assert_eq(setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){ true, 3600 }, sizeof(struct linger)), 0);
	return fd;
}

/* The daemon is stopped meanwhile, so that its copy is the last. */
Test(service, descriptor_that_is_slow_to_close_holds_up_nobody)
{
	int received = greeted(), unread = greeted();

	kill(service, SIGSTOP);
	waitid(P_PID, service, &(siginfo_t){ 0 }, WSTOPPED);
	say(received, hello(PROTOCOL_NEWEST), lingering_socket());
	cr_assert_eq(write(unread, "\xff\xff\xff\xff\0\0\0\0", 8), 8);
	say(unread, hello(PROTOCOL_NEWEST), lingering_socket());
	kill(service, SIGCONT);
	cr_expect_eq(hear(received)->body_case, PPD__REPLY__BODY_HELLO);
	cr_expect_leq(read(unread, &(char){ 0 }, 1), 0);
	cr_expect_eq(shell("ppdctl info"), 0);
}

Test(service, hundred_clients_are_served_at_once)
{
	int clients[100];

	for (size_t i = 0; i < COUNT_OF(clients); i++)
		say(clients[i] = greeted(), query("whoami"), -1);
	for (size_t i = 0; i < COUNT_OF(clients); i++) {
		cr_assert_eq(hear(clients[i])->body_case, PPD__REPLY__BODY_PROGRESS);
		cr_assert_eq(hear(clients[i])->body_case, PPD__REPLY__BODY_ANSWER);
	}
}

Test(service, one_user_cannot_take_every_capture)
{
	int fd = greeted();

	for (size_t i = 0; i < CAPTURES_PER_USER; i++)
		cr_assert_eq(call(fd, record(getpid()))->body_case, PPD__REPLY__BODY_CAPTURE);
	expect_in(refusal(call(greeted(), record(getpid()))), "finish some");
	if (geteuid() == 0)
		cr_expect_eq(shell("mkdir -m 777 home; " AS_STRANGER "ppdctl record -o home/mine true"), 0, "%s",
			     slurp("err"));
	close(fd);
	EVENTUALLY(shell("ppdctl record true") == 0);
}

Test(service, hanging_up_kills_the_worker)
{
	int fd = greeted();
	pid_t worker = (pid_t)call(fd, query("stall"))->progress->done;

	cr_assert_eq(kill(worker, 0), 0);
	close(fd);
	EVENTUALLY(kill(worker, 0) < 0);
}

Test(service, worker_that_dies_gives_an_error_and_the_connection_goes_on)
{
	int fd = greeted();

	expect_in(refusal(call(fd, query("crash"))), "ppd-worker was killed by signal 9");
	expect_in(refusal(call(fd, query("garble"))), "ppd-worker sent a malformed reply");
	cr_assert_eq(chmod(PPD_PRIVATE_DIR "/ppd-worker", 0644), 0);
	expect_in(refusal(call(fd, query("any"))), "ppd-worker could not be run");
}

Test(service, bad_requests_are_refused_with_their_reason)
{
	int fd = dial();

	expect_in(refusal(call(fd, query("any"))), "must be a Hello");
	expect_in(refusal(call(fd, hello(PROTOCOL_NEWEST + 1))), "upgrade ppd");
	call(fd, hello(PROTOCOL_NEWEST));
	expect_in(refusal(call(fd, MESSAGE(Request, request))), "does not know this request");
	expect_in(refusal(call(fd, record(-1))), "cannot record process -1");
	cr_assert_eq(write(fd, "\1\0\0\0\0\0\0\0\xff", 9), 9);
	expect_in(refusal(hear(fd)), "not a message");

	cr_assert_eq(write(fd, "\xff\xff\xff\xff\0\0\0\0", 8), 8);
	cr_expect_eq(read(fd, &(char){ 0 }, 1), 0, "a request past the limit ends the connection");
}

Test(service, one_user_cannot_take_every_connection)
{
	int first = greeted();

	for (size_t i = 1; i < CONNECTIONS_PER_USER; i++)
		greeted();
	cr_expect_eq(shell("ppdctl info"), 1);
	expect_in(slurp("err"), "close some");
	if (geteuid() == 0)
		cr_expect_eq(shell(AS_STRANGER "ppdctl info"), 0, "%s", slurp("err"));
	close(first);
	EVENTUALLY(shell("ppdctl info") == 0);
}

Test(service, query_past_the_quota_of_workers_waits_its_turn)
{
	int first = greeted();

	call(first, query("stall"));
	for (size_t i = 1; i < WORKERS_PER_USER; i++)
		call(greeted(), query("stall"));

	int late = greeted();
	say(late, query("stall"), -1);
	cr_assert_eq(shell("ppdctl list"), 0);
	cr_expect_eq(recv(late, &(char){ 0 }, 1, MSG_DONTWAIT | MSG_PEEK), -1);
	close(first);
	cr_expect_eq(hear(late)->body_case, PPD__REPLY__BODY_PROGRESS);
}

Test(service, replies_in_transit_count_against_their_user)
{
	int last = -1;

	for (size_t i = 0; i < REPLY_BYTES_PER_USER / WIRE_REPLY_LIMIT; i++)
		call(last = greeted(), query("boast"));
	EVENTUALLY(shell("ppdctl info") == 1);
	expect_in(slurp("err"), "your other connections leave no room");
	close(last);
	EVENTUALLY(shell("ppdctl info") == 0);
}

Test(service, capture_is_its_owners_and_survives_a_stop)
{
	uint64_t id = call(greeted(), record(getpid()))->capture->id;
	Ppd__Request *finish = MESSAGE(Request, request, .body_case = PPD__REQUEST__BODY_FINISH,
				       .finish = MESSAGE(Finish, finish, .capture = id, .discard = true));

	expect_in(refusal(call(greeted(), finish)), "has no capture");
	kill(service, SIGTERM);
	cr_expect_eq(await(TAKE(service, 0)), 0);
	cr_expect_str_eq(slurp("taken"), ": -1");
	cr_expect_neq(access("socket", F_OK), 0);
}

Test(service, only_the_socket_of_a_dead_daemon_is_replaced)
{
	cr_expect_eq(shell(PPDD), 1);
	expect_in(slurp("err"), "already listens");
	cr_expect_eq(shell("echo kept >file; " PPDD " --socket file"), 1);
	cr_expect_str_eq(slurp("file"), "kept\n");

	kill(service, SIGKILL);
	await(service);
	service = start("exec " PPDD " 2>log");

	struct ppd_client_opts opts = { .size = sizeof(opts), .socket = "socket" };
	struct ppd_client *client;
	EVENTUALLY(ppd_client_new(&opts, &client) == 0);
	ppd_client_free(client);
}

Test(service, children_have_the_callers_ids_folder_umask_and_environment)
{
	need_root();
	shell("mkdir -m 777 home; cd home; umask 027; MARK=mine " AS_STRANGER "ppdctl info -i whoami");
	expect_in(slurp("out"), "uid 61234, gid 61234, 1 groups from 61235, umask 027, in home, MARK=mine");

	struct stat made;
	cr_expect_eq(shell(AS_STRANGER "ppdctl record -o home/mine true"), 0, "%s", slurp("err"));
	cr_expect(stat("home/mine", &made) == 0 && made.st_uid == STRANGER);
	cr_expect_eq(shell(AS_STRANGER "ppdctl record -o not-mine true"), 125);
}

Test(service, children_stay_within_the_callers_hard_limits)
{
	cr_expect_eq(shell("prlimit --nofile=40:77 ppdctl info -i whoami"), 0, "%s", slurp("err"));
	expect_in(slurp("out"), "up to 77 files");
}

Test(service, root_without_capabilities_gains_none_from_the_daemon)
{
	need_root();
	cr_assert(mkdir("theirs", 0755) == 0 && chown("theirs", STRANGER, STRANGER) == 0);
	cr_expect_eq(shell("setpriv --bounding-set -all --inh-caps -all ppdctl record -o theirs/file true"), 125);
	expect_in(slurp("err"), "cannot write");
	cr_expect_eq(shell("ppdctl record -o theirs/file true"), 0);
}

Test(service, children_see_the_callers_mounts)
{
	need_root();
	cr_expect_eq(shell("mkdir view; unshare --mount sh -c "
			   "'mount -t tmpfs none view && ppdctl record -o $PWD/view/file true && cat view/file'"),
		     0, "%s", slurp("err"));
	cr_expect_str_eq(slurp("out"), "true: 0");
	cr_expect_neq(access("view/file", F_OK), 0);
}

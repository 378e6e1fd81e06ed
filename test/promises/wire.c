/*
 * Makes and plays the stored bytes of the protocol. A stored conversation is two files of messages: a client's
 * requests, and the last reply to each.
 *
 *   wire fields                        prints each field's and each enum value's name, number and type
 *   wire tap PPDD COMMAND...           serves the command by a private PPDD, and writes `requests` and `replies`
 *   wire ask PPDD <REQUESTS >REPLIES   has a private PPDD reply
 *   wire answer COMMAND... <REPLIES    serves the command from those replies
 *   wire widen Request|Reply <IN >OUT  adds a field that no release knows to each message, at every depth
 */
#include <err.h>
#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "common/io.h"
#include "common/map.h"
#include "common/memory.h"
#include "proto/ppd.pb-c.h"
#include "proto/wire.h"

#define TAP_SOCKET "wire.socket"
#define UNKNOWN_FIELD 536870911

static void print_message(const ProtobufCMessageDescriptor *message, struct map *seen)
{
	if (map_get(seen, (uintptr_t)message))
		return;
	map_set(seen, (uintptr_t)message, true);
	for (const ProtobufCFieldDescriptor *field = message->fields; field < message->fields + message->n_fields;
	     field++) {
		const ProtobufCMessageDescriptor *inner =
			field->type == PROTOBUF_C_TYPE_MESSAGE ? field->descriptor : NULL;
		const ProtobufCEnumDescriptor *values = field->type == PROTOBUF_C_TYPE_ENUM ? field->descriptor : NULL;

		printf("%s.%s = %u: label %d, type %d%s%s\n", message->name, field->name, field->id, field->label,
		       field->type, inner ? ", " : "", inner ? inner->name : "");
		for (size_t i = 0; values && i < values->n_values; i++)
			printf("%s.%s: %s = %d\n", message->name, field->name, values->values[i].name,
			       values->values[i].value);
		if (inner)
			print_message(inner, seen);
	}
}

static bool load(struct wire_message *wire)
{
	if (!read_fully(STDIN_FILENO, &wire->header, sizeof(wire->header)))
		return false;
	wire->bytes = xcalloc(1, wire->header.size + 1);
	if (!read_fully(STDIN_FILENO, wire->bytes, wire->header.size))
		errx(EXIT_FAILURE, "a message is cut short");
	return true;
}

static void store(int fd, const struct wire_message *wire)
{
	if (write(fd, &wire->header, sizeof(wire->header)) != sizeof(wire->header) ||
	    write(fd, wire->bytes, wire->header.size) != wire->header.size)
		err(EXIT_FAILURE, "cannot write a message");
}

/* Unpacks the message, has `change` edit it, and packs it again. */
static void rewrite(struct wire_message *wire, const ProtobufCMessageDescriptor *type,
		    void (*change)(ProtobufCMessage *))
{
	ProtobufCMessage *message = protobuf_c_message_unpack(type, NULL, wire->header.size, wire->bytes);

	if (!message)
		errx(EXIT_FAILURE, "a message is no %s", type->name);
	change(message);
	wire_clear(wire);
	wire_pack(wire, message, 0, WIRE_REPLY_LIMIT);
}

static void widen(ProtobufCMessage *message)
{
	static ProtobufCMessageUnknownField unknown = { UNKNOWN_FIELD, PROTOBUF_C_WIRE_TYPE_LENGTH_PREFIXED, 4,
							(uint8_t *)"\3new" };
	const ProtobufCMessageDescriptor *type = message->descriptor;

	message->n_unknown_fields = 1;
	message->unknown_fields = &unknown;
	for (const ProtobufCFieldDescriptor *field = type->fields; field < type->fields + type->n_fields; field++) {
		const void *member = (char *)message + field->offset,
			   *quantity = (char *)message + field->quantifier_offset;

		if (field->type != PROTOBUF_C_TYPE_MESSAGE)
			continue;
		if (field->label == PROTOBUF_C_LABEL_REPEATED) {
			for (size_t i = 0; i < *(const size_t *)quantity; i++)
				widen((*(ProtobufCMessage * *const *)member)[i]);
		} else if (field->flags & PROTOBUF_C_FIELD_FLAG_ONEOF ? *(const uint32_t *)quantity == field->id
								      : !!*(void *const *)member) {
			widen(*(ProtobufCMessage *const *)member);
		}
	}
}

static void drop_environment(ProtobufCMessage *request)
{
	((Ppd__Request *)request)->n_environment = 0;
}

static int start_daemon(const char *path)
{
	int pair[2];

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) < 0)
		err(EXIT_FAILURE, "socketpair");
	if (fork() == 0) {
		dup2(pair[1], PRIVATE_SOCKET);
		closefrom(PRIVATE_SOCKET + 1);
		execl(path, path, PRIVATE_OPTION, NULL);
		err(EXIT_FAILURE, "%s", path);
	}
	close(pair[1]);
	return pair[0];
}

/* Replaces the request by its last reply. */
static void exchange(int daemon, struct wire_message *wire)
{
	wire->fds[wire->fd_count++] = open(".", O_PATH | O_CLOEXEC);
	for (int result = wire_send(wire, daemon);;) {
		wire_clear(wire);
		if (result < 0 || wire_receive(wire, daemon, WIRE_REPLY_LIMIT) < 0)
			errx(EXIT_FAILURE, "ppdd hung up");
		if (!(wire->header.flags & WIRE_MORE))
			return;
	}
}

static int start_client(char **command, pid_t *pid)
{
	_cleanup_close_ int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	struct sockaddr_un address;

	wire_address(&address, TAP_SOCKET);
	if (bind(listener, (struct sockaddr *)&address, sizeof(address)) < 0 || listen(listener, 1) < 0)
		err(EXIT_FAILURE, TAP_SOCKET);
	if ((*pid = fork()) == 0) {
		setenv(SOCKET_VARIABLE, TAP_SOCKET, true);
		execv(command[0], command);
		err(EXIT_FAILURE, "%s", command[0]);
	}

	int client = accept4(listener, NULL, NULL, SOCK_CLOEXEC);

	unlink(TAP_SOCKET);
	return client;
}

/* Without a daemon, the replies come from the standard input. */
static int serve(char **command, int daemon)
{
	int requests = daemon < 0 ? -1 : creat("requests", 0644), replies = daemon < 0 ? -1 : creat("replies", 0644);
	pid_t pid;
	int client = start_client(command, &pid), status;

	for (struct wire_message wire = { 0 }; wire_receive(&wire, client, WIRE_REQUEST_LIMIT) == 0;
	     wire_clear(&wire)) {
		rewrite(&wire, &ppd__request__descriptor, drop_environment);
		if (daemon >= 0) {
			store(requests, &wire);
			exchange(daemon, &wire);
			store(replies, &wire);
		} else if (!load(&wire)) {
			errx(EXIT_FAILURE, "the client asks more than it did");
		}
		wire_send(&wire, client);
	}
	return waitpid(pid, &status, 0) < 0 || status;
}

static int filter(const char *verb, const char *operand)
{
	int daemon = strcmp(verb, "ask") ? -1 : start_daemon(operand);

	for (struct wire_message wire = { 0 }; load(&wire); wire_clear(&wire)) {
		if (daemon >= 0)
			exchange(daemon, &wire);
		else
			rewrite(&wire, strcmp(operand, "Reply") ? &ppd__request__descriptor : &ppd__reply__descriptor,
				widen);
		store(STDOUT_FILENO, &wire);
	}
	return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	struct map seen = { 0 };

	if (argc == 2 && !strcmp(argv[1], "fields")) {
		print_message(&ppd__request__descriptor, &seen);
		print_message(&ppd__reply__descriptor, &seen);
		return EXIT_SUCCESS;
	}
	if (argc > 3 && !strcmp(argv[1], "tap"))
		return serve(argv + 3, start_daemon(argv[2]));
	if (argc > 2 && !strcmp(argv[1], "answer"))
		return serve(argv + 2, -1);
	if (argc == 3 && (!strcmp(argv[1], "ask") || !strcmp(argv[1], "widen")))
		return filter(argv[1], argv[2]);
	errx(EXIT_FAILURE, "the top of wire.c has the usage");
}

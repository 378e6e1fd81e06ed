/* Takes requests for snapshots, and answers them. A view is a snapshot that lasts only as long as its connection. */
#include "daemon/recorder/control_socket.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "common/rendezvous.h"
#include "daemon/store/staged.h"

#define CLIENTS_MAX 64

/* A client that cannot be accepted, for want of a descriptor, keeps the listener ready. In microseconds. */
#define ACCEPT_INTERVAL 100000

struct control_client {
	LIST_ENTRY(control_client) link;
	struct control_socket *control;
	sd_event_source *source; /* it owns the socket */
	bool has_asked;
	char *view; /* the name of the file of a view, or NULL */
};

struct control_socket {
	struct snapshots *snapshots;
	char *folder_path;
	char *file_name;
	int folder;
	char *name;
	ino_t inode; /* of the socket, once it has that name */
	sd_event_source *listener;
	LIST_HEAD(, control_client) clients;
	size_t client_count;
};

DEFINE_CLEANUP(struct control_socket *, control_socket_free)

static void client_free(struct control_client *client)
{
	if (client->view)
		unlinkat(client->control->folder, client->view, 0);
	LIST_REMOVE(client, link);
	client->control->client_count--;
	sd_event_source_set_enabled(client->control->listener, SD_EVENT_ON);
	sd_event_source_disable_unref(client->source);
	free(client->view);
	free(client);
}

static void answer(void *data, const char *path, const struct error *error)
{
	struct control_client *client = data;
	struct live_message reply = { error ? LIVE_FAILED : LIVE_DONE, error ? error->code : 0 };

	snprintf(reply.text, sizeof(reply.text), "%s", error ? error->message : client->view ?: path);
	send(sd_event_source_get_io_fd(client->source), &reply, sizeof(reply), MSG_NOSIGNAL | MSG_DONTWAIT);
	sd_event_source_set_enabled(client->source, SD_EVENT_ON);
}

static bool is_own_file(const struct control_socket *control, const char *path)
{
	_cleanup_free_ char *folder = folder_of(path);
	struct stat ours, theirs;

	return !strcmp(strrchr(path, '/') + 1, control->file_name) && fstat(control->folder, &ours) == 0 &&
	       stat(folder, &theirs) == 0 && ours.st_dev == theirs.st_dev && ours.st_ino == theirs.st_ino;
}

static struct error *serve(struct control_client *client, const struct live_message *request)
{
	struct control_socket *control = client->control;
	const char *path = *request->text ? request->text : NULL;

	if (request->kind == LIVE_VIEW) {
		client->view = unused_name(".ppd-view-");

		_cleanup_free_ char *view = xasprintf("%s/%s", control->folder_path, client->view);

		snapshots_request(control->snapshots, view, answer, client);
		return NULL;
	}
	if (request->kind != LIVE_SNAPSHOT || (path && *path != '/'))
		return error_new(ERROR_UNSUPPORTED, "the capture's recorder does not know this request: upgrade ppd");
	if (path && is_own_file(control, path))
		return error_new(ERROR_USAGE, "%s is the capture's own file, which its end replaces: name another",
				 path);
	snapshots_request(control->snapshots, path, answer, client);
	return NULL;
}

/* A client is not listened to between its request and the answer, so it lives at least that long. */
static int on_client(sd_event_source *source, int socket, _unused_ uint32_t events, void *data)
{
	struct control_client *client = data;
	struct live_message request;

	if (recv(socket, &request, sizeof(request), MSG_DONTWAIT) != sizeof(request) || TAKE(client->has_asked, true)) {
		client_free(client);
		return 0;
	}
	request.text[sizeof(request.text) - 1] = '\0';
	sd_event_source_set_enabled(source, SD_EVENT_OFF);

	_cleanup_(error_freep) struct error *error = serve(client, &request);

	if (error)
		answer(client, NULL, error);
	return 0;
}

static bool is_own_user_or_root(int socket)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);

	return getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && (peer.uid == geteuid() || !peer.uid);
}

static int on_connection(sd_event_source *source, int listener, _unused_ uint32_t events, void *data)
{
	struct control_socket *control = data;
	_cleanup_close_ int socket = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
	_cleanup_free_ struct control_client *client = NEW(struct control_client);

	if (socket < 0 || !is_own_user_or_root(socket) ||
	    sd_event_add_io(sd_event_source_get_event(source), &client->source, socket, EPOLLIN, on_client, client) < 0)
		return 0;
	sd_event_source_set_io_fd_own(client->source, true);
	socket = -1;
	client->control = control;
	LIST_INSERT_HEAD(&control->clients, client, link);
	client = NULL;
	/* The rest wait in the listener's queue. */
	if (++control->client_count == CLIENTS_MAX)
		sd_event_source_set_enabled(source, SD_EVENT_OFF);
	return 0;
}

/* The socket gets its name by a rename, so that it is never there without listening. */
static bool start_listening(struct control_socket *control, int listener)
{
	_cleanup_free_ char *temporary = unused_name(STAGED_PREFIX);
	struct sockaddr_un address = rendezvous_address(control->folder, temporary);
	struct stat status;

	if (fchmod(listener, 0600) < 0 || bind(listener, (struct sockaddr *)&address, sizeof(address)) < 0)
		return false;
	if (listen(listener, SOMAXCONN) == 0 &&
	    fstatat(control->folder, temporary, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
	    renameat(control->folder, temporary, control->folder, control->name) == 0) {
		control->inode = status.st_ino;
		return true;
	}

	int failure = errno;

	unlinkat(control->folder, temporary, 0);
	errno = failure;
	return false;
}

struct error *control_socket_new(struct control_socket **out, const char *path, sd_event *loop,
				 struct snapshots *snapshots)
{
	_cleanup_(control_socket_freep) struct control_socket *control = NEW(struct control_socket);
	_cleanup_close_ int listener = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

	control->snapshots = snapshots;
	control->folder_path = folder_of(path);
	control->file_name = xstrdup(basename(path));
	control->name = rendezvous_name(path);
	control->folder = open(control->folder_path, O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (listener < 0 || control->folder < 0 || !start_listening(control, listener))
		return error_errno(errno, "cannot make a socket in %s", control->folder_path);

	int status = sd_event_add_io(loop, &control->listener, listener, EPOLLIN, on_connection, control);

	if (status < 0)
		return error_errno(-status, "cannot watch a socket");
	sd_event_source_set_io_fd_own(control->listener, true);
	sd_event_source_set_ratelimit(control->listener, ACCEPT_INTERVAL, CLIENTS_MAX);
	listener = -1;
	*out = TAKE_PTR(control);
	return NULL;
}

void control_socket_free(struct control_socket *control)
{
	struct stat status;

	if (!control)
		return;
	if (control->inode && fstatat(control->folder, control->name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
	    status.st_ino == control->inode)
		unlinkat(control->folder, control->name, 0);
	for (struct control_client *client = LIST_FIRST(&control->clients), *next; client; client = next) {
		next = LIST_NEXT(client, link);
		client_free(client);
	}
	sd_event_source_disable_unref(control->listener);
	closep(&control->folder);
	free(control->folder_path);
	free(control->file_name);
	free(control->name);
	free(control);
}

/* Takes requests for views and snapshots, and answers them. */
#include "daemon/recorder/control_socket.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "common/rendezvous.h"
#include "daemon/store/staged.h"

#define VISITORS_MAX 64

/* A visitor that cannot be accepted, for want of a descriptor, keeps the listener ready. In microseconds. */
#define KNOCKS_INTERVAL 100000

struct visitor {
	LIST_ENTRY(visitor) link;
	struct door *door;
	sd_event_source *source; /* it owns the socket */
	bool has_asked;
	char *view; /* the name of its file, or NULL */
};

struct door {
	struct snapshots *snapshots;
	char *folder_path;
	char *file_name;
	int folder;
	char *name;
	ino_t inode; /* of the socket, once it has that name */
	sd_event_source *listener;
	LIST_HEAD(, visitor) visitors;
	size_t visitor_count;
};

DEFINE_CLEANUP(struct door *, door_free)

static void visitor_free(struct visitor *visitor)
{
	if (visitor->view)
		unlinkat(visitor->door->folder, visitor->view, 0);
	LIST_REMOVE(visitor, link);
	visitor->door->visitor_count--;
	sd_event_source_set_enabled(visitor->door->listener, SD_EVENT_ON);
	sd_event_source_disable_unref(visitor->source);
	free(visitor->view);
	free(visitor);
}

static void answer(void *data, const char *path, const struct error *error)
{
	struct visitor *visitor = data;
	struct live_message reply = { error ? LIVE_FAILED : LIVE_DONE, error ? error->code : 0 };

	snprintf(reply.text, sizeof(reply.text), "%s", error ? error->message : visitor->view ?: path);
	send(sd_event_source_get_io_fd(visitor->source), &reply, sizeof(reply), MSG_NOSIGNAL | MSG_DONTWAIT);
	sd_event_source_set_enabled(visitor->source, SD_EVENT_ON);
}

static bool is_own_file(const struct door *door, const char *path)
{
	_cleanup_free_ char *folder = folder_of(path);
	struct stat ours, theirs;

	return !strcmp(strrchr(path, '/') + 1, door->file_name) && fstat(door->folder, &ours) == 0 &&
	       stat(folder, &theirs) == 0 && ours.st_dev == theirs.st_dev && ours.st_ino == theirs.st_ino;
}

static struct error *serve(struct visitor *visitor, const struct live_message *request)
{
	struct door *door = visitor->door;
	const char *path = *request->text ? request->text : NULL;

	if (request->kind == LIVE_VIEW) {
		visitor->view = unused_name(".ppd-view-");

		_cleanup_free_ char *view = xasprintf("%s/%s", door->folder_path, visitor->view);

		snapshots_ask(door->snapshots, view, answer, visitor);
		return NULL;
	}
	if (request->kind != LIVE_SNAPSHOT || (path && *path != '/'))
		return error_new(ERROR_UNSUPPORTED, "the capture's recorder does not know this request: upgrade ppd");
	if (path && is_own_file(door, path))
		return error_new(ERROR_USAGE, "%s is the capture's own file, which its end replaces: name another",
				 path);
	snapshots_ask(door->snapshots, path, answer, visitor);
	return NULL;
}

/* A visitor is not listened to between its request and the answer, so it lives at least that long. */
static int on_visitor(sd_event_source *source, int socket, _unused_ uint32_t events, void *data)
{
	struct visitor *visitor = data;
	struct live_message request;

	if (recv(socket, &request, sizeof(request), MSG_DONTWAIT) != sizeof(request) ||
	    TAKE(visitor->has_asked, true)) {
		visitor_free(visitor);
		return 0;
	}
	request.text[sizeof(request.text) - 1] = '\0';
	sd_event_source_set_enabled(source, SD_EVENT_OFF);

	_cleanup_(error_freep) struct error *error = serve(visitor, &request);

	if (error)
		answer(visitor, NULL, error);
	return 0;
}

static bool is_welcome(int socket)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);

	return getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && (peer.uid == geteuid() || !peer.uid);
}

static int on_knock(sd_event_source *source, int listener, _unused_ uint32_t events, void *data)
{
	struct door *door = data;
	_cleanup_close_ int socket = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
	_cleanup_free_ struct visitor *visitor = NEW(struct visitor);

	if (socket < 0 || !is_welcome(socket) ||
	    sd_event_add_io(sd_event_source_get_event(source), &visitor->source, socket, EPOLLIN, on_visitor, visitor) <
		    0)
		return 0;
	sd_event_source_set_io_fd_own(visitor->source, true);
	socket = -1;
	visitor->door = door;
	LIST_INSERT_HEAD(&door->visitors, visitor, link);
	visitor = NULL;
	/* The rest wait in the listener's queue. */
	if (++door->visitor_count == VISITORS_MAX)
		sd_event_source_set_enabled(source, SD_EVENT_OFF);
	return 0;
}

/* The socket gets its name by a rename, so that it is never there without listening. */
static bool open_door(struct door *door, int listener)
{
	_cleanup_free_ char *temporary = unused_name(STAGED_PREFIX);
	struct sockaddr_un address = rendezvous_address(door->folder, temporary);
	struct stat status;

	if (fchmod(listener, 0600) < 0 || bind(listener, (struct sockaddr *)&address, sizeof(address)) < 0)
		return false;
	if (listen(listener, SOMAXCONN) == 0 && fstatat(door->folder, temporary, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
	    renameat(door->folder, temporary, door->folder, door->name) == 0) {
		door->inode = status.st_ino;
		return true;
	}

	int failure = errno;

	unlinkat(door->folder, temporary, 0);
	errno = failure;
	return false;
}

struct error *door_new(struct door **out, const char *path, sd_event *loop, struct snapshots *snapshots)
{
	_cleanup_(door_freep) struct door *door = NEW(struct door);
	_cleanup_close_ int listener = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

	door->snapshots = snapshots;
	door->folder_path = folder_of(path);
	door->file_name = xstrdup(basename(path));
	door->name = rendezvous_name(path);
	door->folder = open(door->folder_path, O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (listener < 0 || door->folder < 0 || !open_door(door, listener))
		return error_errno(errno, "cannot make a socket in %s", door->folder_path);

	int status = sd_event_add_io(loop, &door->listener, listener, EPOLLIN, on_knock, door);

	if (status < 0)
		return error_errno(-status, "cannot watch a socket");
	sd_event_source_set_io_fd_own(door->listener, true);
	sd_event_source_set_ratelimit(door->listener, KNOCKS_INTERVAL, VISITORS_MAX);
	listener = -1;
	*out = TAKE_PTR(door);
	return NULL;
}

void door_free(struct door *door)
{
	struct stat status;

	if (!door)
		return;
	if (door->inode && fstatat(door->folder, door->name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
	    status.st_ino == door->inode)
		unlinkat(door->folder, door->name, 0);
	for (struct visitor *visitor = LIST_FIRST(&door->visitors), *next; visitor; visitor = next) {
		next = LIST_NEXT(visitor, link);
		visitor_free(visitor);
	}
	sd_event_source_disable_unref(door->listener);
	closep(&door->folder);
	free(door->folder_path);
	free(door->file_name);
	free(door->name);
	free(door);
}

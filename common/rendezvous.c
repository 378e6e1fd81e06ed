/* Connects to a recorder's control socket: the client's side of proto/live.h. */
#include "common/rendezvous.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "common/memory.h"
#include "common/words.h"

char *folder_of(const char *path)
{
	_cleanup_free_ char *copy = xstrdup(path);

	return xstrdup(dirname(copy));
}

char *rendezvous_name(const char *path)
{
	const char *slash = strrchr(path, '/');

	return xasprintf(LIVE_PREFIX "%016" PRIx64, text_hash(slash ? slash + 1 : path));
}

struct sockaddr_un rendezvous_address(int folder, const char *name)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d/%s", folder, name);
	return address;
}

/* In a folder such as /tmp, another user's socket must not answer for our file. Only root may use one. */
static bool may_speak_for(int connection, const char *path)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);
	struct stat status;

	if (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0)
		return false;
	if (peer.uid == geteuid())
		return true;
	return geteuid() == 0 && (lstat(path, &status) < 0 || status.st_uid == peer.uid);
}

int rendezvous_connect(const char *path)
{
	_cleanup_free_ char *folder_path = folder_of(path);
	_cleanup_free_ char *name = rendezvous_name(path);
	_cleanup_close_ int folder = open(folder_path, O_PATH | O_DIRECTORY | O_CLOEXEC);
	struct sockaddr_un address = rendezvous_address(folder, name);
	struct stat status;

	if (folder < 0 || fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) < 0 || !S_ISSOCK(status.st_mode))
		return -1;

	_cleanup_close_ int connection = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);

	if (connection < 0 ||
	    TEMP_FAILURE_RETRY(connect(connection, (struct sockaddr *)&address, sizeof(address))) < 0 ||
	    !may_speak_for(connection, path))
		return -1;
	return TAKE_FD(connection);
}

struct error *rendezvous_ask(int connection, struct live_message *message)
{
	if (TEMP_FAILURE_RETRY(send(connection, message, sizeof(*message), MSG_NOSIGNAL)) < 0 ||
	    TEMP_FAILURE_RETRY(recv(connection, message, sizeof(*message), 0)) != sizeof(*message))
		*message = (struct live_message){ 0 };
	message->text[sizeof(message->text) - 1] = '\0';
	return message->kind == LIVE_FAILED ? error_new(message->code, "%s", message->text) : NULL;
}

/* Sends the messages of proto/recorder.h. */
#include "daemon/recorder/messages.h"

#include <sys/socket.h>

#include "common/memory.h"

void recorder_reply(enum recorder_message_kind kind, uint32_t code, const char *text)
{
	struct recorder_message message = { .kind = kind, .code = code };

	snprintf(message.text, sizeof(message.text), "%s", text);
	/* With ppdd gone there is nobody to tell, and the recording is still worth finishing. */
	send(RECORDER_CONTROL_FD, &message, sizeof(message), MSG_NOSIGNAL);
}

void recorder_notify(const char *format, ...)
{
	_cleanup_free_ char *line = FORMAT_ARGUMENTS(format);
	fprintf(stderr, "ppd: %s\n", line);
	recorder_reply(RECORDER_NOTICE, 0, line);
}

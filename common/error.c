/* Making and freeing errors. */
#include "common/error.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>

#include "common/memory.h"

static struct error *error_from(enum error_code code, char *message)
{
	struct error *error = NEW(struct error);

	error->code = code;
	error->message = message;
	return error;
}

struct error *error_new(enum error_code code, const char *format, ...)
{
	return error_from(code, FORMAT_ARGUMENTS(format));
}

static enum error_code code_of_errno(int number)
{
	if (number == ENOENT || number == ESRCH)
		return ERROR_NOT_FOUND;
	if (number == EPERM || number == EACCES)
		return ERROR_PERMISSION;
	return ERROR_SYSTEM;
}

struct error *error_errno(int number, const char *format, ...)
{
	_cleanup_free_ char *what = FORMAT_ARGUMENTS(format);
	return error_from(code_of_errno(number), xasprintf("%s: %s", what, strerror(number)));
}

struct error *error_wrap(struct error *error, const char *format, ...)
{
	if (!error)
		return NULL;

	_cleanup_free_ char *context = FORMAT_ARGUMENTS(format);

	_cleanup_free_ char *cause = error->message;
	error->message = xasprintf("%s: %s", context, cause);
	return error;
}

void error_free(struct error *error)
{
	if (!error)
		return;
	free(error->message);
	free(error);
}

/* Recordings, and the results of queries on them. */
#include "libppdclient/query.h"

#include <errno.h>
#include <string.h>

#include "common/limit_table.h"
#include "common/memory.h"

#define LARGEST_SUPPRESSIONS (2U << 20)

/* A public result, behind a header that its user does not see. It is allocated from the pool that it holds. */
struct result_block {
	struct pool pool;
	const char **limits;
	const char **limit_codes;
	_Alignas(max_align_t) char body[]; /* the public struct */
};

int ppd_recording_new(struct ppd_client *client, const char *path, struct ppd_recording **recording)
{
	int directory;
	int code = api_return(client_open_directory(&directory));

	*recording = NULL;
	if (code)
		return code;
	*recording = NEW(struct ppd_recording);
	**recording = (struct ppd_recording){ client, xstrdup(path ?: PPD_DEFAULT_FILE), directory };
	return 0;
}

void ppd_recording_free(struct ppd_recording *recording)
{
	if (!recording)
		return;
	close(recording->directory);
	map_clear(&recording->races);
	free(recording->path);
	free(recording);
}

const char *ppd_recording_path(const struct ppd_recording *recording)
{
	return recording->path;
}

const char *const *ppd_result_limits(const void *result)
{
	return CONTAINER_OF(result, struct result_block, body)->limits;
}

const char *const *ppd_result_limit_codes(const void *result)
{
	return CONTAINER_OF(result, struct result_block, body)->limit_codes;
}

void ppd_result_free(void *result)
{
	if (!result)
		return;

	struct pool pool = CONTAINER_OF(result, struct result_block, body)->pool;
	pool_clear(&pool);
}

void result_publish(struct pool *pool, const void *body, size_t size, const Ppd__Answer *answer, void *out)
{
	struct result_block *result = pool_allocate(pool, sizeof(*result) + size);
	size_t count = answer ? answer->n_limits : 0;
	void *copy = memcpy(result->body, body, size);

	result->limits = pool_allocate(pool, (count + 1) * sizeof(char *));
	result->limit_codes = pool_allocate(pool, (count + 1) * sizeof(char *));
	for (size_t i = 0; i < count; i++) {
		result->limits[i] = answer->limits[i];
		/* A ppdd of release 0.1.0 sends no codes. */
		result->limit_codes[i] = i < answer->n_limit_codes ? answer->limit_codes[i] : LIMIT_CODE_UNKNOWN;
	}
	result->pool = TAKE(*pool, (struct pool){ 0 });
	memcpy(out, &copy, sizeof(copy));
}

bool query_send(struct client_query *query, Ppd__Query *message)
{
	const struct ppd_recording *recording = query->recording;
	struct daemon_call call = { REQUEST(QUERY, query, message), recording->directory, PPD__REPLY__BODY_ANSWER };
	Ppd__Reply *reply = NULL;

	message->path = recording->path;
	query->error = query->error ?: client_call(recording->client, call, &query->pool, &reply);
	if (query->error)
		return false;
	query->answer = reply->answer;
	if ((int)query->answer->result_case != (int)message->question_case)
		query->error = error_new(ERROR_FORMAT, "ppdd answered another question than was asked");
	return !query->error;
}

struct error *query_finish(struct client_query *query, const void *result, size_t size, void *out)
{
	if (query->error)
		memset(out, 0, sizeof(void *));
	else
		result_publish(&query->pool, result, size, query->answer, out);
	pool_clear(&query->request_pool);
	pool_clear(&query->pool);
	return TAKE_PTR(query->error);
}

/* It may be a pipe, so its size is not asked for. */
static struct error *load_suppressions(struct pool *pool, const char *path, Ppd__File *file)
{
	_cleanup_(fclosep) FILE *in = fopen(path, "re");

	if (!in)
		return error_errno(errno, "cannot open the suppressions in %s", path);
	file->name = (char *)path;
	file->contents.data = pool_allocate(pool, LARGEST_SUPPRESSIONS + 1);
	file->contents.len = fread(file->contents.data, 1, LARGEST_SUPPRESSIONS + 1, in);
	if (ferror(in))
		return error_errno(errno, "cannot read the suppressions in %s", path);
	if (file->contents.len > LARGEST_SUPPRESSIONS)
		return error_new(ERROR_UNSUPPORTED, "%s is larger than the %u MB that a file of suppressions may be",
				 path, LARGEST_SUPPRESSIONS >> 20);
	return NULL;
}

Ppd__File *query_suppressions(struct client_query *query, const char *path)
{
	if (!path || query->error)
		return NULL;

	Ppd__File *file = POOL_COPY(&query->request_pool, (Ppd__File)PPD__FILE__INIT);
	query->error = load_suppressions(&query->request_pool, path, file);
	return file;
}

Ppd__Where *query_where(struct client_query *query, const struct ppd_where *given)
{
	Ppd__Where *where = POOL_COPY(&query->request_pool, (Ppd__Where)PPD__WHERE__INIT);
	struct ppd_where moment = { 0 };

	query->error = query->error ?: READ_OPTIONS(&moment, given);
	if (moment.at && moment.crash)
		query->error = error_new(ERROR_USAGE, "a moment is at a line or at the crash, not both");
	where->at = (char *)moment.at;
	where->crash = moment.crash;
	where->thread = moment.thread;
	where->frame = moment.frame;
	return where;
}

const struct ppd_place *read_place(struct pool *pool, const Ppd__Place *place)
{
	static const Ppd__Place unknown = PPD__PLACE__INIT;

	place = place ?: &unknown;
	return POOL_COPY(pool, (struct ppd_place){
				       .file = place->file,
				       .line = place->line,
				       .column = place->column,
				       .function = place->function,
				       .thread = place->thread,
				       .thread_name = place->thread_name,
				       .pid = place->pid,
				       .source = place->source,
			       });
}

const struct ppd_frame *read_frame(struct pool *pool, const Ppd__Frame *frame)
{
	return POOL_COPY(pool, (struct ppd_frame){ frame->file, frame->line, frame->function, frame->source });
}

const char *const *read_strings(struct pool *pool, char *const *strings)
{
	return (const char *const *)strings ?: pool_allocate(pool, 0);
}

const char *read_text(struct pool *pool, ProtobufCBinaryData bytes)
{
	char *text = pool_allocate(pool, bytes.len + 1);

	return bytes.len ? memcpy(text, bytes.data, bytes.len) : text;
}

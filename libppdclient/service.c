/* Asking the daemon about itself: its captures, and what it can do. */
#include "libppdclient/query.h"

static const struct ppd_capture_status *read_status(struct pool *pool, const Ppd__CaptureStatus *status)
{
	return POOL_COPY(pool, (struct ppd_capture_status){
				       .id = status->id,
				       .uid = status->uid,
				       .target = status->target,
				       .output = status->location,
				       .state = status->state,
				       .failure = status->failure,
				       .seconds = status->seconds,
				       .attached = status->attached,
				       .detached = status->detached,
			       });
}

int ppd_list_captures(struct ppd_client *client, struct ppd_captures **captures)
{
	_cleanup_(pool_clear) struct pool pool = { 0 };
	Ppd__CapturesRequest request = PPD__CAPTURES_REQUEST__INIT;
	struct daemon_call call = { REQUEST(CAPTURES, captures, &request), -1, PPD__REPLY__BODY_CAPTURES };
	Ppd__Reply *reply = NULL;
	struct error *error = client_call(client, call, &pool, &reply);

	*captures = NULL;
	if (error)
		return api_return(error);

	struct ppd_captures list = { reply->captures->n_captures,
				     READ_LIST(&pool, reply->captures, captures, read_status) };
	result_publish(&pool, &list, sizeof(list), NULL, captures);
	return 0;
}

static const struct ppd_check *read_check(struct pool *pool, const Ppd__Check *check)
{
	return POOL_COPY(pool, (struct ppd_check){ check->name, check->passed, check->finding, check->advice });
}

int ppd_diagnose(struct ppd_client *client, struct ppd_diagnosis **diagnosis)
{
	_cleanup_(pool_clear) struct pool pool = { 0 };
	Ppd__DiagnosisRequest request = PPD__DIAGNOSIS_REQUEST__INIT;
	struct daemon_call call = { REQUEST(DIAGNOSIS, diagnosis, &request), -1, PPD__REPLY__BODY_DIAGNOSIS };
	Ppd__Reply *reply = NULL;
	struct error *error = client_call(client, call, &pool, &reply);

	*diagnosis = NULL;
	if (error)
		return api_return(error);

	struct ppd_diagnosis found = { reply->diagnosis->n_checks,
				       READ_LIST(&pool, reply->diagnosis, checks, read_check) };
	result_publish(&pool, &found, sizeof(found), NULL, diagnosis);
	return 0;
}

/* The queries `races` and `moments`. */
#include "daemon/analysis/races/races.h"

#include "daemon/analysis/races/moments.h"
#include "daemon/worker/replies/query_kind.h"

_Static_assert((int)CERTAINTY_OBSERVED == PPD__RACE__CERTAINTY__OBSERVED &&
		       (int)CERTAINTY_PREDICTED == PPD__RACE__CERTAINTY__PREDICTED &&
		       (int)CERTAINTY_POSSIBLE == PPD__RACE__CERTAINTY__POSSIBLE,
	       "a certainty is cast, here and for deadlocks");

static struct error *find(struct query *query, const Ppd__Query *asked, void *found)
{
	struct race_findings *findings = found;

	findings->wants_predicted = asked->races->predict;
	findings->wants_possible = asked->races->possible;
	TRY(read_suppressions(&findings->suppressions, RULES_FOR_RACES, asked->races->suppressions));
	if (!query->is_about_samples)
		return races_find(query, findings);
	races_find_sampled(query, findings);
	return NULL;
}

static struct error *conclude(struct query *query, _unused_ const Ppd__Query *asked, void *findings)
{
	races_conclude(findings, query);
	return NULL;
}

static Ppd__Access *reply_access(const struct race_access *access)
{
	Ppd__Access *reply = MESSAGE_NEW(access);

	reply->place = reply_place(&access->place);
	reply->op = access->kind == ACCESS_FREE ? PPD__ACCESS__OP__FREE
		    : is_write(access->kind)	? PPD__ACCESS__OP__WRITE
						: PPD__ACCESS__OP__READ;
	reply->atomic = access->kind == ACCESS_ATOMIC_READ || access->kind == ACCESS_ATOMIC_WRITE;
	reply->value = (char *)access->value;
	reply_stack(&access->stack, &reply->stack, &reply->n_stack);
	SHARE_ARRAY(reply, locks, access->locks);
	return reply;
}

static Ppd__Allocation *reply_allocation(const struct race_allocation *allocation)
{
	Ppd__Allocation *reply = MESSAGE_NEW(allocation);

	reply->place = reply_place(&allocation->place);
	reply->address = allocation->address;
	reply->size = allocation->size;
	reply_stack(&allocation->stack, &reply->stack, &reply->n_stack);
	return reply;
}

static Ppd__Race *reply_race(const struct race *race)
{
	Ppd__Race *reply = MESSAGE_NEW(race);

	reply->id = race->id;
	reply->variable = race->variable;
	reply->kind = race->both_write ? PPD__RACE__KIND__WRITE_WRITE : PPD__RACE__KIND__READ_WRITE;
	reply->certainty = (Ppd__Race__Certainty)race->certainty;
	reply->count = race->count;
	reply->address = race->address;
	reply->size = race->size;
	reply->allocation = race->allocation ? reply_allocation(race->allocation) : NULL;
	for (size_t i = 0; i < COUNT_OF(race->accesses); i++)
		APPEND(reply, accesses, reply_access(&race->accesses[i]));
	SHARE_ARRAY(reply, affected_by, race->affected_by);
	SHARE_ARRAY(reply, consequences, race->consequences);
	SHARE_ARRAY(reply, schedule, race->schedule);
	return reply;
}

static void reply_races(const void *found, Ppd__Answer *answer)
{
	const struct race_findings *findings = found;

	answer->races = MESSAGE_NEW(races);
	answer->races->suppressed = findings->suppressed;
	ARRAY_FOREACH(race, findings->races)
		APPEND(answer->races, races, reply_race(*race));
}

const struct query_kind races_query = {
	.findings_size = sizeof(struct race_findings),
	.find = find,
	.find_sampled = find,
	.conclude = conclude,
	.reply = reply_races,
	.mixing = MIXING_UNION,
	.needs_code = true,
};

/* A race that lacks an access or a place is left without lines, so it has no moments. */
static struct race *read_race(const Ppd__Race *given)
{
	struct race *race = NEW(struct race);

	race->address = given->address;
	race->certainty = (enum certainty)given->certainty;
	for (size_t i = 0; given->n_accesses == 2 && i < 2 && given->accesses[i]->place; i++) {
		const Ppd__Place *place = given->accesses[i]->place;
		Ppd__Access__Op op = given->accesses[i]->op;

		race->accesses[i].kind = op == PPD__ACCESS__OP__FREE	? ACCESS_FREE
					 : op == PPD__ACCESS__OP__WRITE ? ACCESS_WRITE
									: ACCESS_READ;
		race->accesses[i].place = (struct place){
			.file = place->file, .line = place->line, .thread = place->thread, .pid = place->pid
		};
	}
	return race;
}

static struct error *find_moments(struct query *query, const Ppd__Query *asked, void *moments)
{
	race_list races = { 0 };

	for (size_t i = 0; i < asked->moments->n_races; i++)
		ARRAY_PUSH(races, read_race(asked->moments->races[i]));
	return races_find_moments(query, &races, moments);
}

static void reply_moments(const void *moments, Ppd__Answer *answer)
{
	answer->moments = MESSAGE_NEW(moments);
	ARRAY_FOREACH(moment, *(const race_moment_list *)moments) {
		Ppd__Moment *reply = APPEND(answer->moments, moments, MESSAGE_NEW(moment));

		reply->stamp = moment->stamp;
		reply->at = (char *)moment->at;
		reply->address = moment->address;
	}
}

const struct query_kind moments_query = {
	.findings_size = sizeof(race_moment_list),
	.find = find_moments,
	.reply = reply_moments,
	.needs_code = true,
};

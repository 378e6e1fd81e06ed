/* Merged reports, and `ppdctl export`. */
#include "test/system/showcase.h"

SYSTEM_SUITE(exports);

static json_t *exported(const char *arguments)
{
	json_error_t error;
	json_t *json = json_loads(run("ppdctl export --format %s", arguments), JSON_REJECT_DUPLICATES, &error);

	cr_assert_not_null(json, "%s", error.text);
	return json;
}

/* Follows a path such as "runs/0/tool", which must be there. */
static json_t *at(json_t *json, const char *path)
{
	char *rest = xstrdup(path);

	for (const char *key; json && (key = strsep(&rest, "/"));)
		json = json_is_array(json) ? json_array_get(json, strtoul(key, NULL, 10)) : json_object_get(json, key);
	cr_assert_not_null(json, "there is no %s", path);
	return json;
}

#define TEXT_AT(json, path) json_string_value(at(json, path))

static const char *fingerprint(json_t *result)
{
	return text_of(at(result, "partialFingerprints"), "ppd/v1");
}

Test(exports, sarif_has_a_result_with_thread_flows_for_each_race_and_deadlock)
{
	record_bank();
	run("mv ppd.data one && ppdctl record -o two -- ./bank");
	record_inversion();

	json_t *log = exported("sarif one two ppd.data"), *results = at(log, "runs/0/results"), *result;
	size_t index;

	cr_expect_str_eq(TEXT_AT(log, "version"), "2.1.0");
	cr_expect_str_eq(TEXT_AT(log, "runs/0/tool/driver/name"), "PPD");
	cr_assert_eq(json_array_size(results), 3);
	json_array_foreach(results, index, result) {
		json_t *rule = json_array_get(at(log, "runs/0/tool/driver/rules"), number_of(result, "ruleIndex"));

		cr_expect_str_eq(text_of(result, "ruleId"), index < 2 ? "data-race" : "deadlock");
		cr_expect_str_eq(text_of(rule, "id"), text_of(result, "ruleId"));
		cr_expect_str_eq(text_of(result, "level"), index < 2 ? "error" : "warning");
		cr_expect_eq(json_array_size(at(result, "codeFlows/0/threadFlows")), 2);
		cr_expect_str_eq(TEXT_AT(result, "codeFlows/0/threadFlows/1/locations/0/location/physicalLocation/"
						 "artifactLocation/uri"),
				 index < 2 ? "src/bank.c" : "inversion.c");
		assert_holds(TEXT_AT(result, "message/text"), index < 2 ? "account.balance" : "waits for left");
	}
	cr_expect_eq(number_of(at(results, "0/locations/0/physicalLocation/region"), "startLine"), 15);
	cr_expect_eq(number_of(at(results, "0/relatedLocations/0/physicalLocation/region"), "startLine"), 28);
	cr_expect_str_eq(TEXT_AT(exported("sarif --source-root src one"),
				 "runs/0/results/0/locations/0/physicalLocation/artifactLocation/uri"),
			 "bank.c");
}

Test(exports, fingerprints_outlast_another_run_folder_and_edit)
{
	record_bank();

	json_t *before = at(exported("sarif"), "runs/0/results");
	run("mkdir moved && (echo; echo; cat src/bank.c) >moved/bank.c && ppd-cc -O0 -pthread moved/bank.c -o bank &&"
	    "ppdctl record -- ./bank");

	json_t *after = at(exported("sarif"), "runs/0/results");
	cr_expect_str_eq(fingerprint(at(before, "0")), fingerprint(at(after, "0")));
	cr_expect_str_eq(fingerprint(at(before, "1")), fingerprint(at(after, "1")));
	cr_expect_str_neq(fingerprint(at(before, "0")), fingerprint(at(before, "1")));
}

Test(exports, races_merge_whatever_the_element_and_twin_lines_stay_apart)
{
	write_text("twins.c", "#include <pthread.h>\n"
			      "#include <stdlib.h>\n"
			      "int cells[8], which;\n"
			      "void *work(void *unused) {\n"
			      "	if (which < 4)\n"
			      "		cells[which] = 1;\n"
			      "	else\n"
			      "		cells[which] = 1;\n"
			      "	return unused;\n"
			      "}\n"
			      "int main(int count, char **words) {\n"
			      "	pthread_t other;\n"
			      "	which = atoi(words[1]);\n"
			      "	pthread_create(&other, 0, work, 0);\n"
			      "	work(0);\n"
			      "	pthread_join(other, 0);\n"
			      "}\n");
	run("ppd-cc -pthread twins.c -o twins && for n in 1 2 5; do ppdctl record -o r$n -- ./twins $n; done");

	json_t *races = list_of(ask("report r1 r2 r5 ./r1"), "races");
	cr_assert_eq(json_array_size(races), 2);
	cr_expect_str_eq(json_dumps(at(races, "0/recordings"), 0), "[\"r1\", \"r2\"]");
	cr_expect_eq(number_of(at(races, "0"), "count"), 2);
	cr_expect_eq(number_of(at(races, "1"), "id"), 2);
	cr_expect_str_neq(TEXT_AT(races, "0/fingerprint"), TEXT_AT(races, "1/fingerprint"));
	assert_holds(run("ppdctl report r1 r2 r5"), "2 races and 0 deadlocks in 3 recordings.\n  Race 1: r1, r2\n");
}

static bool is_phase(const json_t *event, const char *phase)
{
	return !strcmp(text_of(event, "ph"), phase);
}

static bool starts_a_slice(json_t *events, json_t *flow)
{
	json_t *event;
	size_t index;

	json_array_foreach(events, index, event)
		if (is_phase(event, "X") && json_equal(at(event, "ts"), at(flow, "ts")) &&
		    json_equal(at(event, "tid"), at(flow, "tid")))
			return true;
	return false;
}

Test(exports, perfetto_has_waits_and_flows_that_bind_to_slices)
{
	record_bank();

	json_t *events = at(exported("perfetto"), "traceEvents"), *event;
	size_t index, edges = json_array_size(list_of(ask("graph"), "edges")), starts = 0, ends = 0;
	double waited = 0;

	json_array_foreach(events, index, event) {
		starts += is_phase(event, "s");
		ends += is_phase(event, "f");
		if (is_phase(event, "s") || is_phase(event, "f"))
			cr_expect(starts_a_slice(events, event), "%s", json_dumps(event, 0));
		if (!strcmp(text_of(event, "name"), "join_wait"))
			waited += json_number_value(at(event, "dur"));
	}
	cr_expect_eq(starts, edges + 2, "one for each edge, and one for each race");
	cr_expect_eq(ends, starts);
	cr_expect_gt(waited, 0.002, "more than two events that are no waits");
}

/* The text in the picture, once Graphviz has drawn it without a warning. */
static char *drawn(const char *arguments)
{
	struct outcome outcome =
		try_run("ppdctl export --format dot -o graph.dot %s && dot -Tsvg graph.dot", arguments);

	cr_assert(!outcome.status && !*outcome.err, "%s", outcome.err);
	return outcome.out;
}

Test(exports, graphviz_draws_all_three_graphs)
{
	record_bank();
	assert_holds(drawn(""), "mutex_unlock account.lock");
	assert_holds(drawn(""), "class=\"edge sync\"");
	assert_holds(drawn("--limit 3"), "later events are left out");
	assert_holds(drawn("--why account.balance --at bank.c:44"), "before = 100");
	assert_holds(drawn("--static charge_fee"), "long fee = ask_for_fee();");
}

Test(exports, limits_have_their_codes)
{
	record_bank();

	json_t *other = at(exported("perfetto --limit 3"), "otherData");
	size_t last = json_array_size(at(other, "limits")) - 1;

	cr_assert_eq(json_array_size(at(other, "limit_codes")), last + 1);
	assert_holds(json_string_value(json_array_get(at(other, "limits"), last)), "Only the first 3 events");
	cr_expect_str_eq(json_string_value(json_array_get(at(other, "limit_codes"), last)),
			 "report-timeline-cut-short");

	run("printf 'race:caf\351\n' >rules");

	json_t *invocation = at(exported("sarif --suppressions rules"), "runs/0/invocations/0");
	json_t *codes = at(invocation, "properties/limit_codes");

	cr_expect_eq(json_array_size(codes), json_array_size(at(invocation, "toolExecutionNotifications")));
	assert_holds(json_dumps(codes, 0), "suppression-not-ascii");
}

Test(exports, hostile_text_stays_text)
{
	record_hostile();

	json_t *result = at(exported("sarif"), "runs/0/results/0");
	cr_expect_str_eq(TEXT_AT(result, "locations/0/physicalLocation/artifactLocation/uri"),
			 "a%3Cb%3E%22%26%1B%5B1m%FF.c");
	assert_holds(TEXT_AT(result, "codeFlows/0/threadFlows/0/message/text"), "</script>\"\\x1b[m\\xff");
	assert_holds(json_dumps(exported("perfetto"), 0), "</script>\\\"\\u001B[m\\\\xff");
	assert_holds(TEXT_AT(ask("report"), "races/0/accesses/0/source"), "\033[31m\\xff");
	assert_holds(drawn("--why hits"), "&lt;/script&gt;&lt;img src=x onerror=alert(1)&gt;&quot;&#39;\\&amp;lt;{0}");
	assert_holds(drawn(""), "&lt;/script&gt;&quot;\\x1b[m\\xff");
	assert_holds(drawn("--static work"), "\\x1b[31m\\xff\\xe2\\x80\\xae");

	const char *all =
		run("ppdctl report; ppdctl report --json; for f in sarif perfetto dot; do ppdctl export -f $f; done");
	cr_expect(!strpbrk(all, "\033\xff") && !strstr(all, "\xe2\x80\xae"));
}

Test(exports, options_of_another_format_are_refused)
{
	assert_holds(try_run("ppdctl export").err, "needs --format");
	assert_holds(try_run("ppdctl export --format svg").err, "not `svg`");
	assert_holds(try_run("ppdctl export --format sarif --static main").err, "--static means nothing for sarif");
	assert_holds(try_run("ppdctl export --format perfetto a b").err, "one recording");
}

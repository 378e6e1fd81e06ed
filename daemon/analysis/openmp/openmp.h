/* Deprecated: declared_order.h and declared_races.h for a user that has one struct observer. */
#pragma once

#include "daemon/analysis/inquiry.h"
#include "daemon/analysis/openmp/declared_order.h"
#include "daemon/analysis/openmp/declared_races.h"

#define standing declared_position

extern struct openmp_program *current_openmp_program;
extern struct declared_order *current_declared_order;

#define openmp_prepare() (current_openmp_program = openmp_program_new(inquiry.query))
#define openmp_loops() (current_openmp_program ? &current_openmp_program->loops : &(struct map){ 0 })
#define openmp_mark_races(racy) declared_races_mark(current_openmp_program, racy)
#define openmp_finish() declared_order_finish(TAKE_PTR(current_declared_order))
#define openmp_standing(kind) declared_order_position(current_declared_order, kind)
#define openmp_follows(earlier, address) declared_order_follows(current_declared_order, earlier, address)
#define openmp_note_loops(earlier, later, parts)                                                                       \
	declared_order_note_loops(current_declared_order, earlier, later, parts)
#define openmp_is_cloning() declared_order_is_cloning(current_declared_order)

void openmp_follow(struct observer *observer, void (*forget)(struct observer *observer, struct range range));
void openmp_on_atomic(const struct event *event);
void openmp_on_ordered(const struct event *event);

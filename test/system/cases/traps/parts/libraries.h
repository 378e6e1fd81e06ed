/* The functions of inside.c, which cases build with PPD, and of outside.c, which they build without. */
#pragma once

int inside_double(int n);

int outside_increment(int n);
int outside_apply(int (*function)(int), int n);
void outside_fetch(int *result);

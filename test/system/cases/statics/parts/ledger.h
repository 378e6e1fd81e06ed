/* What the two files of the case share. */
#pragma once

extern int total, fee;

void charge(int *amount);

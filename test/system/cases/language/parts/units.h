/* The functions of separate.c and archived.c. */
#pragma once

int rate(void);
int with_tax(int price);
int rounded(int price);

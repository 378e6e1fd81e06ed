/* Their loop has no race at a synchronisation distance of 1, and three at a distance of 2. */
//> flags -fopenmp
//> threads 1 2 8
int A[4] = { 0, 1, 2, 3 }, B[5] = { 0, 1, 2, 3, 1 };
int C[4] = { 0, 1, 2, 3 }, D[5] = { 0, 1, 2, 3, 1 };

static int sum(const int *vector, int length)
{
	int total = 0;

	for (int i = 1; i <= length; i++)
		total += vector[i]; //@ summed
	return total;
}

int main(void)
{
#pragma omp parallel for ordered(1)
	for (int i = 1; i <= 3; i++) {
#pragma omp ordered depend(sink : i - 1)
		A[B[i]] = A[B[i + 1]];
#pragma omp ordered depend(source)
		B[i] = sum(A, B[i]);
	}

	/* The sum is kept a valid subscript, since here an iteration may read it as one. */
#pragma omp parallel for ordered(1)
	for (int i = 1; i <= 3; i++) {
#pragma omp ordered depend(sink : i - 2)
		//> race itself on C
		//> race summed on C
		C[D[i]] = C[D[i + 1]]; //@ moved
#pragma omp ordered depend(source)
		D[i] = sum(C, D[i]) % 3 + 1; //> race moved on D
	}
}

//> refused@end graph --static scale: scale(double)
//> report graph --static 'scale(double)': May write: scaled | !drawn
//> report graph --static paint: drawn
//> report uses shapes::drawn: write of
#include <vector>

namespace shapes
{
int drawn;
}
int scaled;

struct Shape {
	virtual void draw()
	{
		shapes::drawn++;
	}
};

void scale(int)
{
	shapes::drawn = 0;
}

void scale(double)
{
	scaled = 1;
}

int paint(Shape &shape, std::vector<int> &sizes)
{
	int result = 0;

	try {
		shape.draw(); //@ draw
		sizes.push_back(1);
	} catch (...) {
		result = 1; //> depends paint: draw
	}
	return result;
}

int main()
{
	Shape shape;
	std::vector<int> sizes;

	return paint(shape, sizes);
}

/* A library that uses malloc but defines none. */
#include <stdlib.h>

void *new_byte(void);

void *new_byte(void)
{
    return malloc(1);
}

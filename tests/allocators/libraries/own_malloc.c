/* Linked with bump.c: a program that no preloaded malloc can reach. */
int main(void)
{
    return 0;
}

/* Never allocates. */
int main(void)
{
    return 0;
}

/** Montage clears some 70 MB for each table that it opens: in small pages, most of a small run. */
export const HUGE_PAGES = { GLIBC_TUNABLES: 'glibc.malloc.hugetlb=1' };

"""Cache policies as their papers print them, on plain lists. Each yields its cache as it goes."""

import math
from fractions import Fraction


def car(trace, c, divide=Fraction):
    """Figure 2 of Bansal and Modha. A clock's head and a list's LRU end are at index 0."""
    t1, t2, b1, b2, bit, p = [], [], [], [], {}, 0

    def replace():
        found = False
        while not found:
            if len(t1) >= max(1, p):
                if bit[t1[0]] == 0:
                    found = True
                    b1.append(t1.pop(0))
                else:
                    bit[t1[0]] = 0
                    t2.append(t1.pop(0))
            elif bit[t2[0]] == 0:
                found = True
                b2.append(t2.pop(0))
            else:
                bit[t2[0]] = 0
                t2.append(t2.pop(0))

    for x in trace:
        if x in t1 + t2:
            bit[x] = 1
        else:
            if len(t1) + len(t2) == c:
                replace()
                if x not in b1 + b2 and len(t1) + len(b1) == c:
                    b1.pop(0)
                elif len(t1 + t2 + b1 + b2) == 2 * c and x not in b1 + b2:
                    b2.pop(0)
            if x not in b1 + b2:
                t1.append(x)
            elif x in b1:
                p = min(p + max(1, divide(len(b2), len(b1))), c)
                b1.remove(x)
                t2.append(x)
            else:
                p = max(p - max(1, divide(len(b1), len(b2))), 0)
                b2.remove(x)
                t2.append(x)
            bit[x] = 0
        yield {*t1, *t2}


def arc(trace, c, divide=Fraction):
    """Figure 4 of Megiddo and Modha."""
    t1, t2, b1, b2, p = [], [], [], [], 0

    def replace(x):
        if t1 and (len(t1) > p or (x in b2 and len(t1) == p)):
            b1.append(t1.pop(0))
        else:
            b2.append(t2.pop(0))

    for x in trace:
        if x in t1 + t2:
            (t1 if x in t1 else t2).remove(x)
            t2.append(x)
        elif x in b1 + b2:
            if x in b1:
                p = min(p + (1 if len(b1) >= len(b2) else divide(len(b2), len(b1))), c)
            else:
                p = max(p - (1 if len(b2) >= len(b1) else divide(len(b1), len(b2))), 0)
            replace(x)
            (b1 if x in b1 else b2).remove(x)
            t2.append(x)
        else:
            if len(t1 + b1) == c and len(t1) < c:
                b1.pop(0)
                replace(x)
            elif len(t1 + b1) == c:
                t1.pop(0)
            elif len(t1 + t2 + b1 + b2) >= c:
                if len(t1 + t2 + b1 + b2) == 2 * c:
                    b2.pop(0)
                replace(x)
            t1.append(x)
        yield {*t1, *t2}


def lirs(trace, k, hir, ghosts):
    """The three cases of Jiang and Zhang. The stack's bottom and the queue's front are at 0."""
    stack, queue, lir = [], [], set()
    for x in trace:
        if x in lir or len(lir) < k - hir:
            lir.add(x)
        else:
            if x in queue:
                queue.remove(x)
            elif len(queue) == hir:
                queue.pop(0)
            if x in stack:
                lir = lir - {stack[0]} | {x}
                queue.append(stack[0])
            else:
                queue.append(x)
        stack = [*(page for page in stack if page != x), x]
        while stack and stack[0] not in lir:
            stack.pop(0)
        while len(gone := [page for page in stack if page not in {*lir, *queue}]) > ghosts:
            stack.remove(gone[0])
        yield {*lir, *queue}


def lru_2(trace, k, ghosts):
    """O'Neil, O'Neil and Weikum's timestamps: each page has HIST(p, 2) and HIST(p, 1)."""
    cache, hist = set(), {}
    for now, x in enumerate(trace):
        if x not in cache and len(cache) == k:
            cache = cache - {min(cache, key=hist.get)}
        cache = cache | {x}
        hist[x] = (hist[x][1] if x in hist else -math.inf, now)
        while len(gone := hist.keys() - cache) > ghosts:
            del hist[min(gone, key=lambda page: hist[page][1])]
        yield cache

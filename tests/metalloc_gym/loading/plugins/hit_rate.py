"""Evicts the page with the fewest requests for the time that it has been cached."""


def init_hook(params):
    return {}


def hit_hook(pages, req):
    pages[req.obj_id][0] += 1


def miss_hook(pages, req):
    pages[req.obj_id] = [1, req.clock_time]


def eviction_hook(pages, req):
    victim = min(pages, key=lambda page: pages[page][0] / (req.clock_time - pages[page][1]))
    del pages[victim]
    return victim

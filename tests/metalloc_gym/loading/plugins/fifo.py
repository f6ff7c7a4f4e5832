from collections import deque


def cache_init_hook(params):
    return deque()


def cache_hit_hook(queue, req):
    pass


def cache_miss_hook(queue, req):
    queue.append(req.obj_id)


def cache_eviction_hook(queue, req):
    return queue.popleft()


def cache_remove_hook(queue, obj_id):
    raise AssertionError("a victim is not removed a second time")


def cache_free_hook(queue):
    queue.clear()

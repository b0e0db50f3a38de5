// The changes that the server has not answered yet. The page's `data-pending` holds their number.

const changes = new Set();
const rewritings = new Set(); // those of them that will alter the edits

export async function whilePending(promise) {
  changes.add(promise);
  document.body.dataset.pending = changes.size;
  try {
    return await promise;
  } finally {
    changes.delete(promise);
    document.body.dataset.pending = changes.size;
  }
}

// For a split, a join or a file of edits, which is in the edits only once the server has answered.
export async function whileRewriting(promise) {
  rewritings.add(promise);
  try {
    return await whilePending(promise);
  } finally {
    rewritings.delete(promise);
  }
}

// Until the edits hold all that the user has asked for.
export async function rewritten() {
  while (rewritings.size) await Promise.allSettled(rewritings);
}

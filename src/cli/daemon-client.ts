import type { Client } from '../client/index.js';

/** For commands typed by a person, who would rather hear at once that there is no daemon. */
export const INTERACTIVE_PATIENCE_MS = 500;

export function workflowFromEnvironment(): string | undefined {
  return process.env.CAPIO_WORKFLOW_NAME || undefined;
}

export async function withClient<T>(
  options: { readonly dir: string; readonly patienceMs?: number },
  use: (client: Client) => Promise<T>,
): Promise<T> {
  const { Client } = await import('../client/index.js');
  const client = new Client({ ...options, workflow: workflowFromEnvironment() });
  try {
    return await use(client);
  } finally {
    client.close();
  }
}

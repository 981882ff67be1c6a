export interface Health {
  generatedAt: string;
  faults: { part: string; error: string }[];
  /** Null while the store cannot be read. */
  killSwitch: { armed: boolean; reason?: string; operator?: string; armedAt?: string } | null;
  policies: { digest: string }[];
  reloads: number;
}

export interface View {
  name: string;
  title: string;
  content: HTMLElement;
  /** Reads the server and redraws. If it rejects, the content is hidden. */
  refresh(health: Health): Promise<void>;
}

import { learnedExample } from '../learned.mjs';

export const title = 'split-merge, learned';
export const target = 1.1;

export const prepare = (settings) => learnedExample('split-merge', settings);

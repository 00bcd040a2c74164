import { testEgress } from '../../../support/egress.js';

testEgress({ needsBonding: false });

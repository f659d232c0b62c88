// Without a line for each request.
module.exports = { level: 'info' };
